"""Moré-Wild with 1% noise, judged by the true value at the point that a solver returns."""

import warnings
from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from benchmarks.digits import PEERS, Function, in_units, more_wild
from benchmarks.figure import Figure
from benchmarks.pools import on_all_cores, starmap
from benchmarks.solved import OURS, solved_figures
from snm_hpc import minimize
from snm_hpc._arrays import Floats

BUDGET = 100  # times n + 1


def _py_bobyqa(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    import pybobyqa

    np.random.seed(seed)  # noqa: NPY002, as it draws from the global generator
    return pybobyqa.solve(f, x0, maxfun=budget, objfun_has_noise=True, do_logging=False).x


def _auto(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    return minimize(f, x0, noisy=True, max_evals=budget, seed=seed).x


SOLVERS = PEERS | {"Py-BOBYQA for noise": in_units(_py_bobyqa), OURS: _auto}


def _cost(solver_name: str, name: str, seed: int = 0) -> float:
    """The whole budget if the point returned passes the test with τ = 1e-3."""
    solver, problem = SOLVERS[solver_name], more_wild()[name]
    random = np.random.default_rng(seed)

    def f(x: Floats) -> float:
        return problem.f(x) * random.normal(1, 0.01)

    with warnings.catch_warnings(action="ignore"):
        x = solver(f, problem.x0, BUDGET * (problem.x0.size + 1), seed)
    return BUDGET if problem.f(x) <= problem.goal(1e-3) else np.inf


def measure() -> Iterator[Figure]:
    return _figures("Moré-Wild with 1% noise", more_wild(), SOLVERS, floor=47)


def quick() -> Iterator[Figure]:
    small = [name for name, problem in more_wild().items() if problem.x0.size <= 6]
    return _figures("Moré-Wild with 1% noise, n ≤ 6", small, [OURS], floor=20)


def _figures(
    suite: str, names: Collection[str], solvers: Collection[str], floor: int
) -> Iterator[Figure]:
    largest_first = sorted(names, key=lambda name: -more_wild()[name].x0.size)
    with on_all_cores() as pool:
        costs = {name: starmap(pool, _cost, product([name], largest_first)) for name in solvers}
        yield from solved_figures(suite, costs.items(), {BUDGET: floor}, leads={BUDGET: 0})
