"""`fit` and its peers on NIST's fits and the Moré-Wild problems. Budgets are evaluations."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from benchmarks.digits import Ended
from benchmarks.figure import Figure, Skipped
from benchmarks.fits import STARTS, more_wild_entries, nist_fit
from benchmarks.needs import NIST
from benchmarks.pools import on_all_cores, starmap
from benchmarks.solved import OURS
from snm_hpc import fit
from snm_hpc._arrays import Floats

Residuals = Callable[[Floats], Floats]
Solver = Callable[[Residuals, Floats, int, float | None], Any]  # budget, diff_step
BUDGETS = (5, 10, 25, 100)  # times n + 1
FLOORS = {  # of our count within each budget, by the suite and the digits
    ("NIST", None): (28, 40, 47, 50),
    ("NIST", 5): (30, 36, 40, 43),
    ("Moré-Wild", None): (30, 44, 49, 50),
    ("Moré-Wild", 5): (34, 47, 49, 50),
}


class Problem(NamedTuple):
    outputs: Residuals
    measured: Floats | float
    x0: Floats
    goal: float


def with_digits(values: Floats, digits: int | None) -> Floats:
    """As a program prints them. None leaves them exact."""
    return values if digits is None else np.array([float(f"{v:.{digits}g}") for v in values])


@cache
def nist(digits: int | None) -> list[Problem]:
    margin, fits = 1e-2 if digits else 1e-6, ((nist_fit(name), k) for name, k in STARTS)
    return [
        Problem(f.outputs, f.response, f.starts[k], f.certified_sum * (1 + margin)) for f, k in fits
    ]


@cache
def more_wild(digits: int | None) -> list[Problem]:
    problems = []
    for entry in more_wild_entries().values():
        x0, lowest = np.array(entry["inputs"]["params"], float), entry["solution"]["value"]
        decrease = np.sum(entry["noise_free_fun"](x0) ** 2) - lowest
        goal = lowest + (1e-5 if digits else 1e-7) * decrease
        problems.append(Problem(entry["noise_free_fun"], 0.0, x0, goal))
    return problems


SUITES = {"NIST": nist, "Moré-Wild": more_wild}


def _scipy(method: str, f: Residuals, x0: Floats, budget: int, diff_step: float | None) -> None:
    tolerances = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    scipy.optimize.least_squares(
        f, x0, method=method, diff_step=diff_step, max_nfev=budget, **tolerances
    )


# A target that is never met keeps our own check of convergence from going on after a rival.
SOLVERS: dict[str, Solver] = {
    "SciPy's `trf`": partial(_scipy, "trf"),
    "SciPy's `lm`": partial(_scipy, "lm"),
    "`scipy-trf`": lambda f, x0, budget, diff_step: fit(
        f, x0, method="scipy-trf", max_evals=budget, target=-1, diff_step=diff_step
    ),
    "`dfo-ls`": lambda f, x0, budget, _: fit(f, x0, method="dfo-ls", max_evals=budget, target=-1),
    OURS: lambda f, x0, budget, _: fit(f, x0, max_evals=budget, seed=0),
}


def _cost(suite: str, digits: int | None, name: str, index: int) -> float:
    """Evaluations over n + 1 until the exact sum at an evaluated point is at the goal."""
    solver, problem = SOLVERS[name], SUITES[suite](digits)[index]
    size, sums = problem.x0.size + 1, []

    def residuals(x: Floats) -> Floats:
        outputs = problem.outputs(np.array(x))
        sums.append(np.sum((outputs - problem.measured) ** 2))
        if sums[-1] <= problem.goal or len(sums) == BUDGETS[-1] * size:
            raise Ended
        return with_digits(outputs, digits) - problem.measured

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), suppress(Ended):
        solver(residuals, problem.x0, BUDGETS[-1] * size, 1e-2 if digits else None)
    return len(sums) / size if sums[-1] <= problem.goal else np.inf


def suite_figures(solvers: Collection[str] = SOLVERS) -> Iterator[Figure | Skipped]:
    if not NIST.is_met():
        yield Skipped("NIST's fits, and the lead over the peers", NIST.what)
    sizes = {(s, d): len(SUITES[s](d)) for s, d in FLOORS if s != "NIST" or NIST.is_met()}
    counts = {}
    with on_all_cores() as pool:
        costs = {
            (*form, name): starmap(pool, partial(_cost, *form, name), zip(range(sizes[form])))
            for form, name in product(sizes, solvers)
        }
        for key, some in costs.items():
            counts[key] = (np.array(list(some))[:, None] <= BUDGETS).sum(axis=0)
            yield from _count_figures(*key, counts[key], sizes[key[:2]])
    if NIST.is_met() and (peers := [name for name in solvers if name != OURS]):
        best = [np.max([counts[*form, name] for name in peers], axis=0) for form in sizes]
        leads = np.array([counts[*form, OURS] for form in sizes]) - best
        what = f"Cells of {leads.size} level with or ahead of the best peer"
        yield Figure(what, (leads >= 0).sum(), at_least=14, floor=13)
        what = "The least lead over the best peer in a cell"
        yield Figure(what, leads.min(), at_least=-2, floor=-3)


def _count_figures(
    suite: str, digits: int | None, name: str, counts: Floats, size: int
) -> Iterator[Figure]:
    """A peer gets one row, and we get one for each budget."""
    what = f"{suite}, {f'{digits} digits' if digits else 'exact'}, of {size} in"
    if name != OURS:
        detail = f"in {BUDGETS}(n+1): {counts.tolist()}"
        yield Figure(f"{what} {BUDGETS[-1]}(n+1), {name}", counts[-1], detail)
        return
    for budget, count, floor in zip(BUDGETS, counts, FLOORS[suite, digits], strict=True):
        goal = 52 if (suite, digits, budget) == ("NIST", None, 100) else None
        yield Figure(f"{what} {budget}(n+1), {name}", count, at_least=goal, floor=floor)
