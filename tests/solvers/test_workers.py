"""Several evaluations at once."""

import multiprocessing
import os
import time

import numpy as np
import psutil
import pytest
from scipy.optimize import rosen

from snm_hpc import InputError, benchmark, minimize
from snm_hpc.solvers._python_pool import count_of
from snm_hpc.solvers._registry import SOLVERS


class Rounds:
    """A `map` that counts how often so many cores would have been waited for."""

    def __init__(self, cores):
        self.cores, self.rounds, self.points = cores, 0, []

    def __call__(self, function, points):
        self.rounds += -(-len(points) // self.cores)
        self.points += points
        return map(function, points)


def on(cores, function, **more):
    rounds = Rounds(cores)
    return minimize(function, workers=rounds, cores=cores, seed=3, **more), rounds


@pytest.mark.parametrize("method", ["auto", "cma"])
@pytest.mark.parametrize("cores", [2, 3, 8, 32])
def test_the_budget_is_exact_and_a_larger_one_only_goes_on(method, cores):
    problem = benchmark("rastrigin", 5, "shift-rotate")
    bounds = np.vstack([problem.bounds[:4], [1, 1]])
    more = {"bounds": bounds, "method": method, "multistart": True}
    (short, few), (long, many) = (on(cores, problem, max_evals=k, **more) for k in (37, 9001))
    assert (short.nfev, len(few.points), long.nfev, len(many.points)) == (37, 37, 9001, 9001)
    points = np.array(many.points)
    assert (np.array(few.points) == points[:37]).all()
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    assert long.fun == problem(long.x) == min(map(problem, points))
    assert long.nfev > 0.6 * cores * many.rounds


@pytest.mark.parametrize(
    ("function", "x0"),
    [
        (rosen, np.zeros(16)),
        (lambda x: np.abs(x - np.arange(1, 5)).max(), np.zeros(4)),
        (benchmark("rastrigin", 16, "shift"), None),
    ],
    ids=["smooth", "kinked", "many valleys"],
)
def test_eight_cores_wait_less_than_one(function, x0):
    goal = {"x0": x0, "target": 1e-8, "max_evals": 1e6}
    result, rounds = on(8, function, **goal)
    assert result.success
    assert rounds.rounds < minimize(function, seed=3, **goal).nfev / 1.5


def test_processes_a_pool_and_a_plain_map_agree():
    before = psutil.Process().children()
    results = [
        minimize(lambda x: rosen(x), [-1.2, 1], workers=3, seed=3),
        on(3, rosen, x0=[-1.2, 1])[0],
    ]
    assert psutil.Process().children() == before
    with multiprocessing.get_context("fork").Pool(3) as pool:
        results.append(minimize(rosen, [-1.2, 1], workers=pool.map, seed=3))
    assert len({(result.nfev, result.x.tobytes()) for result in results}) == 1
    assert results[0].success
    assert results[0].fun < 1e-15


def test_errors_and_crashes_in_a_worker_reach_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / int(x[0] == 1), [1, 1], workers=2)
    with pytest.raises(RuntimeError, match=r"exited with code 4 at x = \[1.0, 1.0\]"):
        minimize(lambda x: os._exit(4), [1, 1], workers=2)


@pytest.mark.parametrize("given", [{"method": "nm", "workers": 2}, {"workers": 0}, {"cores": 2}])
def test_workers_that_cannot_be_used_are_refused(given):
    with pytest.raises(InputError, match="workers"):
        minimize(rosen, [0, 0], **given)


def test_minus_one_takes_any_number_of_cpus(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(384)))
    assert count_of(-1, None) == 384
    SOLVERS["auto"].check_workers("auto", 384, "workers")


def test_workers_end_on_time_although_the_objective_hangs():
    def hangs(x):
        time.sleep(0 if x[0] == 1 else 999)
        return 7.0

    result = minimize(hangs, [1, 1], workers=2, max_wall_seconds=0.5)
    assert (result.status, result.fun) == ("max_wall_seconds", 7)
