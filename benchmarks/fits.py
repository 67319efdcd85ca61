"""`auto` on NIST's fits and on the Moré-Wild problems. Budgets are evaluations."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

from benchmarks.figure import Figure
from benchmarks.nist_data import MODELS, Fit, read_fit
from snm_hpc import minimize
from snm_hpc._arrays import Floats

SEEDS = range(5)
STARTS = list(product(MODELS, (0, 1)))
BUDGETS = (25, 100, 500)  # times n + 1


METHODS: dict[str, dict[str, Any]] = {
    "L-BFGS-B": {"method": "scipy-l-bfgs-b", "ftol": 0, "gtol": 0},
    "BOBYQA": {"method": "nlopt-bobyqa", "xtol_rel": 0},
    "COBYQA": {"method": "scipy-cobyqa"},
    "adaptive Nelder-Mead": {"method": "scipy-nelder-mead", "adaptive": True, "fatol": 0},
    "`asnm`": {"method": "asnm"},
    "`auto`": {},
}


def measure() -> Iterator[Figure]:
    more_wild_entries()  # once, for both processes
    with ProcessPoolExecutor(2) as pool:
        if "NIST_STRD" in os.environ:
            yield from _nist_figures(pool)
        else:
            yield Figure("NIST's fits", np.nan, "not measured: give --nist", at_least=50)
        best = np.zeros(len(BUDGETS))
        for name in METHODS:
            costs = np.array(list(pool.map(_more_wild_cost, product([name], more_wild_entries()))))
            solved = (costs[:, None] <= BUDGETS).sum(axis=0)
            for budget, count, least in zip(BUDGETS, solved, best, strict=True):
                what = f"Moré-Wild problems of {len(costs)} in {budget}(n+1) evaluations, {name}"
                yield Figure(what, count, at_least=least if name == "`auto`" else None)
            best = np.maximum(best, solved)


def nist_fit(name: str) -> Fit:
    return read_fit(Path(os.environ["NIST_STRD"]), name)


def solves_fit(name: str, start: int, seed: int, **options: Any) -> bool:
    fit = nist_fit(name)
    x0, target = fit.starts[start], fit.certified_sum * (1 + 1e-6)
    return minimize(fit, x0, max_evals=2000 * x0.size, target=target, seed=seed, **options).success


def _nist_figures(pool: ProcessPoolExecutor) -> Iterator[Figure]:
    for name in (name for name in METHODS if name != "COBYQA"):  # which takes milliseconds a step
        seeds = SEEDS if name == "`auto`" else [0]
        solved = np.reshape(list(pool.map(_solves, product([name], STARTS, seeds))), (54, -1))
        missed = ", ".join(
            f"{STARTS[k][0]}/{STARTS[k][1] + 1}" for k in np.flatnonzero(~solved.all(1))
        )
        detail = f"by seed {solved.sum(0).tolist()}; missed {missed}" if name == "`auto`" else ""
        what = f"NIST fits of 54 at the certified sum, {name}; the worst seed"
        yield Figure(what, solved.sum(0).min(), detail, 50 if name == "`auto`" else None)
    gains = np.array(list(pool.map(_gain_after_success, STARTS)))
    what = "Successes of `auto` without a budget from which Nelder-Mead gains 0.1%"
    detail = f"of {np.isfinite(gains).sum()}; the largest gain is {np.nanmax(gains):.2%}"
    yield Figure(what, (gains > 1e-3).sum(), detail, at_most=0)


def _solves(case: tuple[str, tuple[str, int], int]) -> bool:
    method, (name, start), seed = case
    return solves_fit(name, start, seed, **METHODS[method])


def _gain_after_success(case: tuple[str, int]) -> float:
    """Of three runs of SciPy's Nelder-Mead, each in units of the best point so far."""
    fit = nist_fit(case[0])
    result = minimize(fit, fit.starts[case[1]], seed=0)
    x, best = result.x, result.fun
    options = {"adaptive": True, "xatol": 1e-13, "fatol": 0, "maxfev": 500 * x.size}
    for _ in range(3):
        found = scipy.optimize.minimize(
            lambda z, units: fit(z * units), np.ones(x.size), x, "Nelder-Mead", options=options
        )
        x, best = (found.x * x, found.fun) if found.fun < best else (x, best)
    return 1 - best / result.fun if result.success else np.nan


@cache
def more_wild_entries() -> dict[str, Any]:
    from optimagic import get_benchmark_problems

    problems = get_benchmark_problems("more_wild")
    del problems["brown_almost_linear_medium"]  # optimagic's own addition, at n=100
    return problems


def _more_wild_cost(case: tuple[str, str]) -> float:
    """Evaluations over n + 1 until the test with τ = 1e-7 holds."""
    problem = more_wild_entries()[case[1]]
    x0, lowest = np.array(problem["inputs"]["params"], float), problem["solution"]["value"]

    def f(x: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(problem["noise_free_fun"](x) ** 2))

    budget = {"max_evals": BUDGETS[-1] * (x0.size + 1), "target": lowest + 1e-7 * (f(x0) - lowest)}
    result = minimize(f, x0, seed=0, **budget, **METHODS[case[0]])
    return result.nfev / (x0.size + 1) if result.success else np.inf
