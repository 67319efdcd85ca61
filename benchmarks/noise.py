"""Moré-Wild with 1% noise, judged by the true value at the point that a solver returns."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.digits import PEERS, Function, Problem, Solver, in_units, more_wild
from benchmarks.figure import Figure
from snm_hpc import minimize
from snm_hpc._arrays import Floats

BUDGET = 100  # times n + 1


def _py_bobyqa(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    import pybobyqa

    np.random.seed(seed)  # noqa: NPY002, as it draws from the global generator
    return pybobyqa.solve(f, x0, maxfun=budget, objfun_has_noise=True, do_logging=False).x


def _auto(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    return minimize(f, x0, noisy=True, max_evals=budget, seed=seed).x


SOLVERS = PEERS | {"Py-BOBYQA for noise": in_units(_py_bobyqa), "`auto`": _auto}


def solves(solver: Solver, problem: Problem, seed: int = 0) -> bool:
    """To τ = 1e-3."""
    random = np.random.default_rng(seed)

    def f(x: Floats) -> float:
        return problem.f(x) * random.normal(1, 0.01)

    with warnings.catch_warnings(action="ignore"):
        x = solver(f, problem.x0, BUDGET * (problem.x0.size + 1), seed)
    return problem.f(x) <= problem.goal(1e-3)


def measure() -> Iterator[Figure]:
    best = 0
    for name, solver in SOLVERS.items():
        count = sum(solves(solver, problem) for problem in more_wild().values())
        what = f"Moré-Wild with 1% noise, of {len(more_wild())} in {BUDGET}(n+1), {name}"
        yield Figure(what, count, at_least=best if name == "`auto`" else None)
        best = max(best, count)
