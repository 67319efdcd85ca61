"""Between a user's parameters and a solver's coordinates: log scales and integers."""

import numpy as np

from snm_hpc._arrays import Flags, Floats

_LARGEST_LOG = 700.0  # exp overflows at 709


class Units:
    """A solver sees ln x on a log scale, and for each integer a unit interval around it.

    The bounds and `x0`, which may hold NaN, come back exactly, although exp(ln x) is not x.
    """

    def __init__(self, bounds: Floats, x0: Floats, is_log: Flags, is_integer: Flags) -> None:
        self._low, self._high = bounds.T
        self._logs, self._integers = np.flatnonzero(is_log), np.flatnonzero(is_integer)
        self._exact = [
            (self.to_solver(x)[self._logs], x[self._logs]) for x in (self._low, self._high, x0)
        ]
        margin = 0.5 * (is_integer & (self._low < self._high))
        sides = self._low - margin, self._high + margin
        self.solver_bounds = np.column_stack([self.to_solver(side) for side in sides])

    def to_solver(self, x: Floats) -> Floats:
        point = np.array(x)
        point[self._logs] = np.log(point[self._logs])
        return point

    def to_user(self, point: Floats) -> Floats:
        x = np.array(point)
        if self._logs.size:
            logs = point[self._logs]
            values = np.exp(np.minimum(logs, _LARGEST_LOG))
            for log, value in self._exact:
                values = np.where(logs == log, value, values)
            x[self._logs] = values
        x[self._integers] = np.rint(x[self._integers]) + 0.0  # which turns -0 into 0
        return np.minimum(np.maximum(x, self._low), self._high)
