"""`auto` on NIST's fits and on the Moré-Wild problems. Budgets are evaluations."""

import os
from collections.abc import Collection, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

from benchmarks.bbob import Run
from benchmarks.figure import Figure, Skipped
from benchmarks.needs import NIST
from benchmarks.nist_data import MODELS, Fit, read_fit
from benchmarks.pools import on_all_cores, starmap
from benchmarks.solved import OURS, solved_figures
from snm_hpc import minimize
from snm_hpc._arrays import Floats

SEEDS = range(5)
STARTS = list(product(MODELS, (0, 1)))
FLOORS = {25: 34, 100: 44, 500: 50}  # of Moré-Wild's problems, by the budget over n + 1
METHODS: dict[str, dict[str, Any]] = {
    "L-BFGS-B": {"method": "scipy-l-bfgs-b", "ftol": 0, "gtol": 0},
    "BOBYQA": {"method": "nlopt-bobyqa", "xtol_rel": 0},
    "COBYQA": {"method": "scipy-cobyqa"},
    "adaptive Nelder-Mead": {"method": "scipy-nelder-mead", "adaptive": True, "fatol": 0},
    "`asnm`": {"method": "asnm"},
    OURS: {},
}


def measure(methods: Collection[str] = METHODS) -> Iterator[Figure | Skipped]:
    more_wild_entries()  # once, for all processes
    with on_all_cores() as pool:
        if NIST.is_met():
            yield from _nist_figures(pool, methods)
        else:
            yield Skipped("NIST's fits", NIST.what)
        costs = ((name, _more_wild_costs(pool, name)) for name in methods)
        yield from solved_figures("Moré-Wild", costs, FLOORS, dict.fromkeys(FLOORS, 0))


def quick() -> Iterator[Figure | Skipped]:
    return measure([OURS])


@cache
def nist_fit(name: str) -> Fit:
    return read_fit(Path(os.environ["NIST_STRD"]), name)


def nist_run(method: str, start: tuple[str, int], seed: int) -> Run:
    fit = nist_fit(start[0])
    x0, target = fit.starts[start[1]], fit.certified_sum * (1 + 1e-6)
    budget = {"max_evals": 2000 * x0.size, "target": target}
    result = minimize(fit, x0, seed=seed, **budget, **METHODS[method])
    return Run(result.success, result.nfev)


def _nist_figures(pool: ProcessPoolExecutor, methods: Collection[str]) -> Iterator[Figure]:
    for name in (name for name in methods if name != "COBYQA"):  # which takes milliseconds a step
        seeds = SEEDS if name == OURS else [0]
        runs = starmap(pool, nist_run, product([name], STARTS, seeds))
        solved = np.reshape([run.share for run in runs], (len(STARTS), -1))
        missed = ", ".join(
            f"{STARTS[k][0]}/{STARTS[k][1] + 1}" for k in np.flatnonzero(~solved.all(1))
        )
        detail = f"by seed {solved.sum(0).tolist()}; missed {missed}" if name == OURS else ""
        what = f"NIST fits of 54 at the certified sum, {name}; the worst seed"
        limits = {"at_least": 50, "floor": 47} if name == OURS else {}
        yield Figure(what, solved.sum(0).min(), detail, **limits)
    gains = np.array(list(pool.map(_gain_after_success, STARTS)))
    what = "Successes of `auto` without a budget from which Nelder-Mead gains 0.1%"
    detail = f"of {np.isfinite(gains).sum()}; the largest gain is {np.nanmax(gains):.2%}"
    yield Figure(what, (gains > 1e-3).sum(), detail, at_most=0, ceiling=1)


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


def _more_wild_costs(pool: ProcessPoolExecutor, method: str) -> list[float]:
    runs = starmap(pool, more_wild_run, product([method], more_wild_entries(), [0]))
    return [run.cost if run.share else np.inf for run in runs]


def more_wild_run(method: str, name: str, seed: int) -> Run:
    """Its cost is the evaluations over n + 1 until the test with τ = 1e-7 holds."""
    problem = more_wild_entries()[name]
    x0, lowest = np.array(problem["inputs"]["params"], float), problem["solution"]["value"]

    def f(x: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(problem["noise_free_fun"](x) ** 2))

    budget = {"max_evals": max(FLOORS) * (x0.size + 1), "target": lowest + 1e-7 * (f(x0) - lowest)}
    result = minimize(f, x0, seed=seed, **budget, **METHODS[method])
    return Run(result.success, result.nfev / (x0.size + 1))
