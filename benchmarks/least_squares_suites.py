"""`fit` and its peers on NIST's fits and the Moré-Wild problems. Budgets are evaluations."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from benchmarks.digits import Ended
from benchmarks.figure import Figure
from benchmarks.fits import STARTS, more_wild_entries, nist_fit
from snm_hpc import fit
from snm_hpc._arrays import Floats

Residuals = Callable[[Floats], Floats]
Solver = Callable[[Residuals, Floats, int, float | None], Any]  # budget, diff_step
BUDGETS = (5, 10, 25, 100)  # times n + 1
OURS = "`auto`"


class Problem(NamedTuple):
    outputs: Residuals
    measured: Floats | float
    x0: Floats
    goal: float


def with_digits(values: Floats, digits: int | None) -> Floats:
    """As a program prints them. None leaves them exact."""
    return values if digits is None else np.array([float(f"{v:.{digits}g}") for v in values])


def nist(digits: int | None) -> list[Problem]:
    margin, fits = 1e-2 if digits else 1e-6, ((nist_fit(name), k) for name, k in STARTS)
    return [
        Problem(f.outputs, f.response, f.starts[k], f.certified_sum * (1 + margin)) for f, k in fits
    ]


def more_wild(digits: int | None) -> list[Problem]:
    problems = []
    for entry in more_wild_entries().values():
        x0, lowest = np.array(entry["inputs"]["params"], float), entry["solution"]["value"]
        decrease = np.sum(entry["noise_free_fun"](x0) ** 2) - lowest
        goal = lowest + (1e-5 if digits else 1e-7) * decrease
        problems.append(Problem(entry["noise_free_fun"], 0.0, x0, goal))
    return problems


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


def cost(solver: Solver, problem: Problem, digits: int | None) -> float:
    """Evaluations over n + 1 until the exact sum at an evaluated point is at the goal."""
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


def solved(name: str, problems: list[Problem], digits: int | None) -> Floats:
    costs = np.array([cost(SOLVERS[name], problem, digits) for problem in problems])
    return (costs[:, None] <= BUDGETS).sum(axis=0)


def suite_figures() -> Iterator[Figure]:
    suites = {"NIST": nist} if "NIST_STRD" in os.environ else {}
    leads: list[float] = []
    for suite, problems_of in (suites | {"Moré-Wild": more_wild}).items():
        for digits in None, 5:
            problems = problems_of(digits)
            counts = {name: solved(name, problems, digits) for name in SOLVERS}
            for name, count in counts.items():
                form = f"{digits} digits" if digits else "exact"
                what = f"{suite}, {form}, of {len(problems)} in {BUDGETS[-1]}(n+1), {name}"
                least = 52 if (suite, digits, name) == ("NIST", None, OURS) else None
                yield Figure(what, count[-1], f"in {BUDGETS}(n+1): {count.tolist()}", least)
            leads += list(counts.pop(OURS) - np.max(list(counts.values()), axis=0))
    detail = f"of {len(leads)}" + ("" if suites else "; give --nist for the others")
    yield Figure(
        "Cells level with or ahead of the best peer", sum(d >= 0 for d in leads), detail, 14
    )
    yield Figure("The least lead over the best peer in a cell", min(leads), at_least=-2)
