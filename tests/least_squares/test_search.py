"""The least-squares search with no setting, against SciPy's answer with exact derivatives."""

import tracemalloc
from importlib.util import find_spec

import numpy as np
import pytest
from fits import BOX, MEASURED, START, Run, chi2, decays, misfit, outcome_at, printed, reference
from helpers import Spy, need

from snm_hpc import Status, fit
from snm_hpc.evaluation._units import Units
from snm_hpc.solvers.models.least_squares._linear_step import linear_step
from snm_hpc.solvers.models.least_squares._samples import Samples

LEAST = chi2(reference())
STARTS = np.random.default_rng(0).uniform(*BOX.T, (4, 4))


def rosenbrock(x):
    return np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])


@pytest.mark.parametrize("start", STARTS)
def test_it_converges_in_tens_of_evaluations(start):
    result = fit(misfit, start, BOX, seed=0)
    assert result.success and result.nfev < 80
    assert result.x == pytest.approx(reference(), rel=1e-5)


@pytest.mark.parametrize("form", [".6g", ".4g", ".3g", ".3f", ".2f"])
def test_outputs_of_few_digits(form):
    for start in STARTS[:2]:
        result = fit(lambda p: printed(decays(p), form) - MEASURED, start, BOX, seed=0)
        assert result.success and result.nfev < 120
        assert chi2(result.x) < 1.05 * LEAST


def test_inputs_of_few_digits():
    run = Run(misfit, START, BOX, as_read=lambda x: printed(x, ".4g"))
    assert run.status == Status.CONVERGED and run.best.value < 1.001 * LEAST


def test_an_active_bound_is_met_exactly():
    box = BOX.copy()
    box[2, 1] = 4.5
    run = Run(misfit, START, box)
    assert run.status == Status.CONVERGED and run.best.x[2] == 4.5
    assert run.best.x == pytest.approx(reference(box), rel=1e-5)


@pytest.mark.parametrize(
    "fails",
    [
        lambda p: p[0] < 2 or p[2] < 4,  # also at the start
        lambda p: np.abs(p - [3, 0.3, 5, 2]).max() > 2,  # in 95% of the box
        lambda p: int(1e12 * p.sum()) % 5 == 0,
    ],
)
def test_points_that_fail(fails):
    run = Run(lambda p: None if fails(p) else misfit(p), START, BOX)
    assert run.status == Status.CONVERGED and run.best.value == pytest.approx(LEAST)


def test_it_slides_along_a_region_that_fails_and_claims_no_minimum_there():
    run = Run(lambda p: None if p[0] + 2 * p[1] > 3 else p - 2.0, [2.5, -2], [(-5, 5)] * 2)
    assert run.status == Status.FALSE_CONVERGENCE
    assert run.best.value == pytest.approx(9 / 5, rel=0.01)


def test_no_value_anywhere():
    assert Run(lambda p: None, START, BOX).status == Status.NO_FINITE_VALUE


def test_a_plateau_is_no_success():
    assert fit(lambda p: np.ones(3), [1, 2], seed=0).status == Status.FALSE_CONVERGENCE


@pytest.mark.parametrize("is_log", [False, True])
def test_integers(is_log):
    is_integer = np.array([True, False, True, False])
    box = np.where(is_integer[:, None], [1.0, 10.0], BOX)
    units = Units(box, START, is_integer & is_log, is_integer)
    run = Run(
        lambda z: misfit(units.to_user(z)),
        units.to_solver(START),
        units.solver_bounds,
        is_integer=is_integer,
        is_log=is_integer & is_log,
        snap=lambda z: units.to_solver(units.to_user(z)),
    )
    assert run.status == Status.CONVERGED
    assert units.to_user(run.best.x) == pytest.approx([3, 0.3, 5, 2], rel=0.02)


@pytest.mark.parametrize("form", [".17g", ".4f"])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_start_at_zero_says_nothing_of_the_size(size, form):
    def residuals(p):
        return printed(decays([p[0] / size, 0.3, p[1] / size, 2]), form) - MEASURED

    result = fit(residuals, [0, 0], seed=0)
    assert result.success and result.x / size == pytest.approx([3, 5], rel=0.01)


def test_fewer_residuals_than_parameters():
    result = fit(lambda p: [p[0] * p[1] - 2, p[2] ** 2 + p[3] - 3], [1, 1, 1, 1], seed=0)
    assert result.success and result.fun < 1e-20
    assert np.isnan(result.standard_errors).all()


def test_a_budget_is_spent_on_leaving_a_local_minimum():
    times = np.linspace(0, 6, 50)

    def wave(p):
        return p[0] * np.sin(p[1] * times) - 2 * np.sin(4 * times)

    assert fit(wave, [1, 1], [(0, 5), (0.5, 6)], seed=0).fun > 10
    assert fit(wave, [1, 1], [(0, 5), (0.5, 6)], max_evals=300, seed=0).fun < 1e-15


def test_a_larger_budget_follows_the_same_path_until_near_the_end():
    short, long = Spy(misfit), Spy(misfit)
    fit(short, START, BOX, max_evals=100, seed=3)
    fit(long, START, BOX, max_evals=150, seed=3)
    assert np.array_equal(short.points[:80], long.points[:80])


def test_an_iteration_is_a_step_that_was_tried():
    result = fit(misfit, START, BOX, max_iterations=2, seed=0)
    assert (result.nit, result.nfev) == (2, 1 + 4 + 2) and result.fun < chi2(START)


def test_workers_cut_the_rounds():
    run = Run(rosenbrock, np.tile([-1.2, 1], 15), [(-5, 5)] * 30, workers=32)
    assert run.status == Status.CONVERGED and run.best.value < 1e-20
    assert sum(-(-size // 32) for size in run.batches) <= 20


def test_it_goes_on_from_earlier_outcomes():
    whole = Run(misfit, START, BOX)
    far = [outcome_at(misfit, x) for x in np.random.default_rng(0).uniform(*BOX.T, (200, 4))]
    resumed = Run(misfit, START, BOX, earlier=whole.outcomes[:18] + far)
    assert resumed.status == Status.CONVERGED and resumed.best.value == pytest.approx(LEAST)
    assert len(resumed.outcomes) <= len(whole.outcomes) - 10


def test_long_residuals_are_kept_exactly_in_bounded_memory():
    random, samples = np.random.default_rng(0), Samples(2, 8)
    tracemalloc.start()
    for _ in range(300):
        last = outcome_at(lambda x: random.standard_normal(5000), random.random(2))
        samples.add(last)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 5000 * 8
    kept = samples.expand(samples.residuals)[(samples.points == last.x).all(axis=1)]
    assert kept[0] == pytest.approx(last.residuals, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_step_is_scipys(seed):
    from scipy.optimize import lsq_linear

    random = np.random.default_rng(seed)
    matrix, residuals = random.standard_normal((8, 5)), 3 * random.standard_normal(8)
    low, high = -random.random(5) * (random.random(5) < 0.7), random.random(5)
    expected = lsq_linear(matrix, -residuals, (low, high), "bvls").x
    assert linear_step(matrix, residuals, 10, low, high) == pytest.approx(expected, abs=1e-9)
    assert np.linalg.norm(linear_step(matrix, residuals, 0.1, low, high)) <= 0.1 + 1e-12


@pytest.mark.parametrize(
    ("method", "options"), [("scipy-trf", {"diff_step": 1e-2}), ("dfo-ls", {})]
)
def test_rivals_fit_few_digits_beside_failures(method, options):
    need(method != "dfo-ls" or find_spec("dfols"), "DFO-LS")

    def residuals(p):
        return printed(decays(p), ".5g") - MEASURED if p[0] < 3.6 else np.full(40, np.nan)

    result = fit(
        residuals, START, BOX, method=method, max_evals=150, target=1.01 * LEAST, **options
    )
    assert result.success
