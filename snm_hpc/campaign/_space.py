"""Where the runs of one (function, n) search, in the solver's coordinates."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.campaign._constraints import Formulas
from snm_hpc.campaign._job import Function
from snm_hpc.evaluation._evaluator import Traits
from snm_hpc.evaluation._units import Units
from snm_hpc.problems._catalogue import interval_of
from snm_hpc.solvers.search._box import new_box, random_start, read_bounds, within_start_region


class Space:
    """`units` is None where the solver's coordinates are the user's."""

    def __init__(self, function: Function, n: int, start: str) -> None:
        self._function = function
        given = interval_of(function.name) if function.is_built_in else function.bounds
        bounds = read_bounds(given, n)
        x0 = np.resize(np.array(function.x0 or [None], np.float64), n)  # None becomes NaN
        formulas = Formulas(function)
        self.units = _units(function, bounds, x0, formulas)
        if self.units is not None:
            bounds, x0 = self.units.solver_bounds, self.units.to_solver(x0)
        self._x0, self._is_drawn = x0, np.isnan(x0)
        inside = None if function.x0 is None else np.where(self._is_drawn, bounds[:, 0], x0)
        self.box = new_box(bounds, inside, start)
        kinds = function.has_residuals, function.noisy
        self.traits = Traits(*kinds, formulas.constraints(), self.units, function.sign)

    def start(self, restart: int, seed: int) -> Floats:
        if self._function.x0 is None or (restart and self._function.x0_restarts == "first"):
            return random_start(self.box, seed)
        return np.where(self._is_drawn, random_start(self.box, seed), self._x0)

    def centre(self) -> Floats:
        """In the user's units: x0, and for a parameter without one the middle of its scale."""
        middle = within_start_region(self.box, np.full(self._x0.size, 0.5))
        return self.to_user(np.where(self._is_drawn, middle, self._x0))

    def to_user(self, point: Floats) -> Floats:
        return point.copy() if self.units is None or not point.size else self.units.to_user(point)

    def holds(self, x: Floats) -> bool:
        """Whether a point in the user's units lies within the bounds."""
        if self.units is None:
            return bool(((self.box.lower <= x) & (x <= self.box.upper)).all())
        low, high = self.units.bounds.T
        is_inside = (low <= x) & (x <= high) & (~self.units.is_integer | (x == np.rint(x)))
        is_inside[list(self.units.ties)] = True
        return bool(is_inside.all())


def _units(function: Function, bounds: Floats, x0: Floats, formulas: Formulas) -> Units | None:
    names = [parameter.name for parameter in function.parameters]
    is_log = np.array([parameter.scale == "log" for parameter in function.parameters], bool)
    is_integer = np.array([parameter.integer for parameter in function.parameters], bool)
    if not (is_log.any() or is_integer.any() or function.formats or function.tied):
        return None
    formats, ties = {names.index(k): f for k, f in function.formats.items()}, formulas.ties()
    bounds = bounds.copy()
    bounds[list(ties)] = 0.0
    return Units(bounds, x0, is_log, is_integer, formats, ties)


def named(function: Function, x: Floats) -> dict[str, float | int]:
    return {
        parameter.name: int(value) if parameter.integer else value
        for parameter, value in zip(function.parameters, x.tolist(), strict=False)
    }


def point_in_words(function: Function, x: Floats) -> str:
    if function.parameters:
        return ", ".join(f"{name} = {value!r}" for name, value in named(function, x).items())
    shown = ", ".join(map(repr, x[:1000].tolist()))
    return f"x = [{shown}{', ...' if x.size > 1000 else ''}]"
