"""Scalar objectives with few digits. Budgets are evaluations, and peers are called directly."""

import contextlib
import warnings
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.optimize

from benchmarks.figure import Figure
from benchmarks.fits import more_wild_entries
from benchmarks.pools import on_all_cores, starmap
from benchmarks.solved import OURS, solved_figures
from snm_hpc import minimize
from snm_hpc._arrays import Floats

Function = Callable[[Floats], float]
Solver = Callable[[Function, Floats, int, int], Floats]  # f, x0, budget, seed: the point returned
BUDGET = 100  # times n + 1
_TIMES = np.arange(40) / 4
_MEASURED = (
    3 * np.exp(-0.3 * _TIMES) + 5 * np.exp(-2 * _TIMES) + 0.05 * np.sin(7 * np.arange(40) ** 2)
)


class Problem(NamedTuple):
    residuals: Callable[[Floats], Floats]
    x0: Floats
    lowest: float

    def f(self, x: Floats, digits: int | None = None) -> float:
        """The sum of squares, of residuals that may have been rounded."""
        with np.errstate(all="ignore"):
            residuals = self.residuals(x)
            return float(
                np.sum(np.square([rounded(r, digits) for r in residuals] if digits else residuals))
            )

    def goal(self, tau: float) -> float:
        return self.lowest + tau * (self.f(self.x0) - self.lowest)


class Ended(BaseException):
    """Stops a solver from within its objective. An Exception could pass for a failed point."""


@cache
def more_wild() -> dict[str, Problem]:
    def problem(entry: dict) -> Problem:
        x0 = np.array(entry["inputs"]["params"], float)
        return Problem(entry["noise_free_fun"], x0, entry["solution"]["value"])

    return {name: problem(entry) for name, entry in more_wild_entries().items()}


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def in_units(solve: Callable[[Function, Floats, int, int], Floats | None]) -> Solver:
    """A peer at its best: in units of |x0|, and stopped at the budget with its best point."""

    def solver(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
        units = np.where(x0 == 0, 1.0, np.abs(x0))
        seen: list[tuple[float, Floats]] = []

        def scaled(z: Floats) -> float:
            if len(seen) == budget:
                raise Ended
            seen.append((min(1e300, f(z * units)), np.array(z)))
            return seen[-1][0]

        found = None
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Ended):
            found = solve(scaled, x0 / units, budget, seed)
        return units * (min(seen, key=lambda pair: pair[0])[1] if found is None else found)

    return solver


def _bobyqa(f: Function, x0: Floats, budget: int, seed: int, box: Floats | None = None) -> None:
    import nlopt

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, x0.size)

    def objective(x: Floats, _: Floats) -> float:
        try:
            return f(x)
        except Ended:
            optimiser.force_stop()
            return 0.0

    optimiser.set_min_objective(objective)
    optimiser.set_maxeval(budget)
    if box is not None:
        optimiser.set_lower_bounds(box[:, 0].copy())
        optimiser.set_upper_bounds(box[:, 1].copy())
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        optimiser.optimize(x0)


def _nelder_mead(f: Function, x0: Floats, budget: int, seed: int) -> None:
    simplex = np.vstack([x0, x0 + 0.5 * np.eye(x0.size)])
    options = {"adaptive": True, "xatol": 0, "fatol": 0, "maxfev": budget}
    scipy.optimize.minimize(
        f, x0, method="Nelder-Mead", options=options | {"initial_simplex": simplex}
    )


def _cma(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    """It returns its mean, which noise disturbs less than its best point."""
    import cma

    options = {"seed": seed + 1, "verbose": -9, "tolfun": 0, "tolfunhist": 0, "tolx": 0}
    strategy = cma.CMAEvolutionStrategy(x0, 0.3, options)
    for _ in range(budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [f(x) for x in points])
    return np.array(strategy.mean)


def _auto(f: Function, x0: Floats, budget: int, seed: int) -> Floats:
    return minimize(f, x0, max_evals=budget, seed=seed).x


PEERS = {
    "BOBYQA": in_units(_bobyqa),
    "adaptive Nelder-Mead": in_units(_nelder_mead),
    "CMA-ES": in_units(_cma),
}
SOLVERS = PEERS | {OURS: _auto}
# What a solver is shown, and the floors of our count by the budget.
FORMS = {
    "6 digits": (lambda problem, x: rounded(problem.f(x), 6), {25: 35, BUDGET: 47}),
    "4 digits": (lambda problem, x: rounded(problem.f(x), 4), {25: 35, BUDGET: 47}),
    "residuals of 5 digits": (lambda problem, x: problem.f(x, 5), {25: 33, BUDGET: 45}),
}


def _cost(form: str, solver_name: str, name: str) -> float:
    """Evaluations over n + 1 until the test with τ = 1e-5 holds."""
    (shown, _), solver, problem = FORMS[form], SOLVERS[solver_name], more_wild()[name]
    size = problem.x0.size + 1
    goal, budget = problem.goal(1e-5), BUDGET * size
    return _reaches(solver, problem.f, problem.x0, goal, partial(shown, problem), budget) / size


def _reaches(
    solver: Callable, exact: Function, x0: Floats, goal: float, shown: Function, budget: int
) -> float:
    """The first evaluation whose exact value is at the goal. The solver sees what is shown."""
    values: list[float] = []

    def f(x: Floats) -> float:
        values.append(exact(x))
        if values[-1] <= goal:
            raise Ended
        return shown(x)

    with contextlib.suppress(Ended):
        solver(f, x0, budget, 0)
    hits = np.flatnonzero(np.array(values) <= goal)
    return hits[0] + 1 if hits.size else np.inf


def measure() -> Iterator[Figure]:
    yield from _more_wild_figures(FORMS, SOLVERS)
    yield from _decay_figures()


def quick() -> Iterator[Figure]:
    return _more_wild_figures(["4 digits"], [OURS])


def _more_wild_figures(forms: Collection[str], solvers: Collection[str]) -> Iterator[Figure]:
    names = list(more_wild())
    with on_all_cores() as pool:
        costs = {
            form: {s: starmap(pool, _cost, product([form], [s], names)) for s in solvers}
            for form in forms
        }
        for form, by_solver in costs.items():
            floors = FORMS[form][1]
            leads = dict.fromkeys(floors, 1)
            yield from solved_figures(f"Moré-Wild with {form}", by_solver.items(), floors, leads)


def _decays(x: Floats) -> float:
    """The misfit of a·exp(−kt) + b·exp(−lt), with x = (a, log k, b, log l). Its least is 0.0566."""
    model = x[0] * np.exp(-np.exp(x[1]) * _TIMES) + x[2] * np.exp(-np.exp(x[3]) * _TIMES)
    return float(np.sum((model - _MEASURED) ** 2))


_BOX = np.array([(0, 10), np.log([0.01, 1]), (0, 10), np.log([1, 10])])
_DECAY_SOLVERS = {
    "BOBYQA": partial(_bobyqa, box=_BOX),
    OURS: lambda f, x0, budget, seed: minimize(f, x0, _BOX, max_evals=budget, seed=seed),
}
_DECAY_FORMS = {
    "exact": _decays,
    "single precision": lambda x: float(np.float32(_decays(x))),
    "3 decimals": lambda x: round(_decays(x), 3),
}


def _fits_decays(form: str, name: str, x0: Floats) -> bool:
    return _reaches(_DECAY_SOLVERS[name], _decays, x0, 1.1 * 0.0566, _DECAY_FORMS[form], 300) <= 300


def _decay_figures() -> Iterator[Figure]:
    starts = np.random.default_rng(0).uniform(*_BOX.T, (30, 4))
    with on_all_cores() as pool:
        for form in _DECAY_FORMS:
            theirs, ours = (
                sum(starmap(pool, _fits_decays, product([form], [name], starts)))
                for name in _DECAY_SOLVERS
            )
            what = f"Starts of 30 that fit two decays to 10% in 300 evaluations, {form}"
            yield Figure(f"{what}, BOBYQA", theirs)
            yield Figure(f"{what}, {OURS}", ours, at_least=theirs, floor=27)
