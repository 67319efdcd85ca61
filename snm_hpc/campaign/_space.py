"""Where the runs of one (function, n) search, in the solver's coordinates."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.campaign._job import Function
from snm_hpc.evaluation._units import Units
from snm_hpc.problems._catalogue import interval_of
from snm_hpc.solvers.search._box import new_box, read_bounds
from snm_hpc.solvers.search._search import random_start


class Space:
    """`units` is None where the solver's coordinates are the user's."""

    def __init__(self, function: Function, n: int, start: str) -> None:
        self._function = function
        given = interval_of(function.name) if function.is_built_in else function.bounds
        bounds = read_bounds(given, n)
        x0 = np.resize(np.array(function.x0 or [None], np.float64), n)  # None becomes NaN
        is_log = np.array([parameter.scale == "log" for parameter in function.parameters], bool)
        is_integer = np.array([parameter.integer for parameter in function.parameters], bool)
        self.units = None
        if is_log.any() or is_integer.any():
            self.units = Units(bounds, x0, is_log, is_integer)
            bounds, x0 = self.units.solver_bounds, self.units.to_solver(x0)
        self._x0, self._is_drawn = x0, np.isnan(x0)
        inside = None if function.x0 is None else np.where(self._is_drawn, bounds[:, 0], x0)
        self.box = new_box(bounds, inside, start)

    def start(self, restart: int, seed: int) -> Floats:
        if self._function.x0 is None or (restart and self._function.x0_restarts == "first"):
            return random_start(self.box, seed)
        return np.where(self._is_drawn, random_start(self.box, seed), self._x0)

    def to_user(self, point: Floats) -> Floats:
        return point.copy() if self.units is None or not point.size else self.units.to_user(point)


def texts_of(function: Function, x: Floats) -> dict[str, str]:
    """Each parameter's value, with all its digits."""
    return {
        parameter.name: str(int(value)) if parameter.integer else repr(value)
        for parameter, value in zip(function.parameters, x.tolist(), strict=True)
    }


def point_in_words(function: Function, x: Floats) -> str:
    if function.parameters:
        return ", ".join(f"{name} = {text}" for name, text in texts_of(function, x).items())
    shown = ", ".join(map(repr, x[:1000].tolist()))
    return f"x = [{shown}{', ...' if x.size > 1000 else ''}]"
