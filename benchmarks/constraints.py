"""Hock and Schittkowski's constrained problems with n <= 6, from S2MPJ. Budgets are evaluations.

One evaluation gives the value and all constraints, linear ones too, as a program's outputs do.
"""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, NonlinearConstraint

from benchmarks.digits import Ended, rounded
from benchmarks.figure import Figure
from benchmarks.pools import on_all_cores, starmap
from benchmarks.solved import OURS, solved_figures
from snm_hpc import minimize
from snm_hpc._arrays import Flags, Floats

BUDGETS = (10, 25, 100)  # times n + 1
_LEADS = {None: {10: -2, 100: 1}, 5: {25: 1, 100: 1}}  # our goals over the best peer, by budget
SLOW = {f"HS{k}" for k in range(88, 93)}  # S2MPJ sums their series in Python, too slowly
Solver = Callable[[Callable[[Floats], float], Floats, Bounds, NonlinearConstraint, int], object]


class Problem(NamedTuple):
    outputs: Callable[[Floats], Floats]  # the value, and then each constraint
    x0: Floats
    bounds: Bounds
    is_equality: Flags


def names() -> list[str]:
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    found = s2mpj_select({"ptype": "ln", "maxdim": 6})
    return [name for name in found if re.fullmatch(r"HS\d+", name) and name not in SLOW]


@cache
def load(name: str) -> Problem:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    p = s2mpj_load(name)

    def outputs(x: Floats) -> Floats:
        parts = [p.fun(x)], p.aub @ x - p.bub, p.cub(x), p.aeq @ x - p.beq, p.ceq(x)
        return np.concatenate(parts)

    counts = p.m_linear_ub + p.m_nonlinear_ub, p.m_linear_eq + p.m_nonlinear_eq
    is_equality = np.repeat([False, True], counts)
    return Problem(outputs, np.clip(p.x0, p.xl, p.xu), Bounds(p.xl, p.xu), is_equality)


def _scipy(method: str, options: dict, jac: str | None = None) -> Solver:
    def solve(
        f: Callable, x0: Floats, box: Bounds, limits: NonlinearConstraint, budget: int
    ) -> None:
        settings = options | {"maxiter": 10 * budget}
        scipy.optimize.minimize(
            f, x0, method=method, jac=jac, bounds=box, constraints=limits, options=settings
        )

    return solve


def _auto(f: Callable, x0: Floats, box: Bounds, limits: NonlinearConstraint, budget: int) -> None:
    minimize(f, x0, box, constraints=limits, max_evals=budget, seed=0)


def peers(digits: int | None) -> dict[str, Solver]:
    """With few digits, SLSQP's own differences are all zero, so it gets longer ones."""
    return {
        "SLSQP": _scipy("SLSQP", {"ftol": 1e-12} | ({"eps": 1e-2} if digits else {})),
        "COBYQA": _scipy("COBYQA", {"final_tr_radius": 1e-9}),
    }


def feasible_values(
    solver: Solver, problem: Problem, digits: int | None, goal: float = -np.inf
) -> Floats:
    """The exact value of each evaluation, or infinity if it breaks a constraint by over 1e-6."""
    budget, values = BUDGETS[-1] * (problem.x0.size + 1), []

    @cache
    def outputs(point: bytes) -> Floats:
        if len(values) == budget or (values and values[-1] <= goal):
            raise Ended
        x = np.frombuffer(point)
        exact = problem.outputs(x)
        broken = np.where(problem.is_equality, np.abs(exact[1:]), exact[1:])
        broken = np.concatenate([broken, problem.bounds.lb - x, x - problem.bounds.ub])
        values.append(exact[0] if broken.max() <= 1e-6 and np.isfinite(exact[0]) else np.inf)
        return np.array([rounded(value, digits) for value in exact]) if digits else exact

    lower = np.where(problem.is_equality, 0.0, -np.inf)
    limits = NonlinearConstraint(lambda x: outputs(x.tobytes())[1:], lower, 0.0)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Ended):
        solver(lambda x: outputs(x.tobytes())[0], problem.x0, problem.bounds, limits, budget)
    return np.array(values)


def _costs(name: str) -> dict[tuple[int | None, str], float]:
    """Evaluations over n + 1 to the goal, by the digits and the solver.

    The goal is within 1e-4 of the best value that a peer has found, relatively if above 1.
    """
    problem = load(name)
    runs = {
        (digits, peer): feasible_values(solver, problem, digits)
        for digits in (None, 5)
        for peer, solver in peers(digits).items()
    }
    best = min(values.min(initial=1e300) for values in runs.values())
    goal = best + 1e-4 * max(1.0, abs(best))
    for digits in (None, 5):
        runs[digits, OURS] = feasible_values(_auto, problem, digits, goal)
    return {
        key: (np.flatnonzero(values <= goal).min(initial=10**9) + 1) / (problem.x0.size + 1)
        for key, values in runs.items()
    }


def measure() -> Iterator[Figure]:
    return _figures(names(), {None: (59, 69, 75), 5: (58, 70, 75)}, _LEADS)


def quick() -> Iterator[Figure]:
    return _figures(names()[::10], {None: (5, 5, 7), 5: (5, 7, 7)}, {})


def _figures(chosen: list[str], floors: dict, leads: dict) -> Iterator[Figure]:
    """`floors` and `leads` are by the digits."""
    with on_all_cores() as pool:
        found = list(starmap(pool, _costs, zip(chosen)))
    for digits, counts in floors.items():
        by_budget = dict(zip(BUDGETS, counts, strict=True))
        suite = f"Hock-Schittkowski, {f'{digits} digits' if digits else 'exact'}"
        costs = [(s, [cost[digits, s] for cost in found]) for s in (*peers(digits), OURS)]
        yield from solved_figures(suite, costs, by_budget, leads.get(digits, {}))
