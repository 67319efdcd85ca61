"""What the solver promises its driver: batches, integers, earlier outcomes and early ends."""

import numpy as np
import pytest
from scipy.optimize import rosen

from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.quadratic._solver import QuadraticModels
from snm_hpc.solvers.search._ask_tell import Task


def _solver(start, half_width=np.inf, integers=(), multistart=False, seed=0, **more):
    n = len(start)
    is_integer = np.isin(np.arange(n), integers)
    return QuadraticModels(
        Task(
            np.array(start, float),
            np.tile([-half_width, half_width], (n, 1)).astype(float),
            seed,
            {"multistart": multistart, "epsilon": 1e-10},
            np.zeros(n, bool),
            is_integer,
            snap=lambda x: np.where(is_integer, np.rint(x), x),
            **more,
        )
    )


def _batches(solver, f, most=1000, goal=-np.inf):
    batches = []
    while len(batches) < most and len(points := solver.ask()):
        batches.append([Outcome(x.copy(), f(x)) for x in points])
        solver.tell(batches[-1])
        if any(outcome.value <= goal for outcome in batches[-1]):
            break
    return batches


def _best(batches):
    return min((o for batch in batches for o in batch if o.has_value), key=lambda o: o.value)


def test_it_repeats_itself_for_a_seed():
    first, again = (_best(_batches(_solver([0, 0]), rosen, 25)).x for _ in range(2))
    assert (first == again).all()


def test_more_workers_need_fewer_rounds():
    one, six = (_batches(_solver([0] * 4, workers=k), rosen, goal=1e-6) for k in (1, 6))
    assert max(_best(one).value, _best(six).value) <= 1e-6
    assert len(six) < len(one) / 2


def test_it_goes_on_from_earlier_outcomes():
    earlier = _batches(_solver([-1.2, 1]), rosen, goal=1e-2)
    solver = _solver([-1.2, 1])
    for batch in earlier:
        solver.tell_earlier(batch)
    later = _batches(solver, rosen, goal=1e-8)
    assert _best(later).value <= 1e-8
    assert len(later) < len(earlier) / 2


def test_integers_end_on_their_best_values():
    solver = _solver([0, 0, 0], 50, integers=[0, 1, 2])
    batches = _batches(solver, lambda x: np.sum((x - [3.3, -7.8, 20.1]) ** 2))
    assert solver.status == Status.CONVERGED
    assert _best(batches).x.tolist() == [3, -8, 20]


def test_a_real_coordinate_follows_an_integer_along_a_valley():
    def f(x):
        return 10 * (x[1] - 0.37 * x[0]) ** 2 + 0.01 * (x[0] - 17.2) ** 2

    best = _best(_batches(_solver([0, 0], 50, integers=[0]), f, goal=4.01e-4))
    assert best.x == pytest.approx([17, 0.37 * 17], abs=1e-3)


def test_a_few_integers_are_exhausted():
    solver = _solver([0], 1, integers=[0], multistart=True)
    _batches(solver, np.sum)
    assert solver.status == Status.EXHAUSTED


def test_it_finds_the_small_part_of_a_box_that_has_values():
    def f(x):
        return np.sum((x - 2.3) ** 2) if np.linalg.norm(x - 2) < 1.5 else np.nan

    assert _best(_batches(_solver([-4, -4], 5), f, goal=1e-8)).value <= 1e-8


def test_random_failures_only_delay_it():
    random = np.random.default_rng(0)
    batches = _batches(
        _solver([0, 0]), lambda x: np.nan if random.random() < 0.3 else rosen(x), 300, 1e-8
    )
    assert _best(batches).value <= 1e-8


def test_without_any_value_it_says_so():
    solver = _solver([0, 0], workers=50)
    _batches(solver, lambda _: np.nan)
    assert solver.status == Status.NO_FINITE_VALUE


def test_roughness_that_the_digits_hide_is_noticed():
    times = np.arange(20) / 4
    measured = 3 * np.exp(-0.3 * times) + 0.05 * np.sin(7 * times**2)

    def misfit(x, decimals=2):
        return np.sum((np.round(x[0] * np.exp(-x[1] * times), decimals) - measured) ** 2)

    solver = _solver([1, 1])
    best = _best(_batches(solver, misfit))
    assert solver.status == Status.CONVERGED
    assert (
        misfit(best.x, 15) < 1.03 * _best(_batches(_solver([1, 1]), lambda x: misfit(x, 15))).value
    )


def test_many_coordinates_go_in_blocks():
    batches = _batches(_solver([0] * 120), lambda x: np.sum((x - 1) ** 2), 200, goal=1e-6)
    assert _best(batches).value <= 1e-6


def test_a_noisy_run_that_is_cut_off_does_not_report_its_luckiest_draw():
    misses = []
    for seed in range(10):
        solver, random = _solver([0, 0], seed=seed, is_noisy=True), np.random.default_rng(seed)
        _batches(solver, lambda x, r=random: np.sum((x - 1) ** 2) + 0.3 * r.standard_normal(), 40)
        outcome, error, *_ = solver.estimate()
        misses.append((outcome.value - np.sum((outcome.x - 1) ** 2)) / error)
    assert abs(np.mean(misses)) < 1
    assert np.max(np.abs(misses)) < 3.5
