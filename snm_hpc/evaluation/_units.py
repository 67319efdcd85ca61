"""Between a user's parameters and a solver's coordinates: log scales, rounding and ties."""

from collections.abc import Callable, Mapping

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.programs._formats import rounded

_LARGEST_LOG = 700.0  # exp overflows at 709


class Units:
    """A solver sees ln x on a log scale, and for each integer a unit interval around it.

    The bounds and `x0`, which may hold NaN, come back exactly, although exp(ln x) is not x.

    Args:
        formats: by coordinate, the format in which a program is given it.
        ties: by coordinate, its value as a function of the point. A solver sees it as fixed.
    """

    def __init__(
        self,
        bounds: Floats,
        x0: Floats,
        is_log: Flags,
        is_integer: Flags,
        formats: Mapping[int, str] | None = None,
        ties: Mapping[int, Callable[[Floats], float]] | None = None,
    ) -> None:
        self.bounds, self.is_log, self.is_integer = bounds, is_log, is_integer
        self.ties, self._formats = ties or {}, formats or {}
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
        point[list(self.ties)] = 0.0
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
        return self.as_written(np.minimum(np.maximum(x, self._low), self._high))

    def as_written(self, x: Floats) -> Floats:
        """With the program's rounding, and with the tied parameters filled in."""
        x = x.copy()
        for j, specification in self._formats.items():
            if j not in self.ties:
                x[j] = rounded(x[j], specification, self._low[j], self._high[j])
        return self.with_ties(x)

    def with_ties(self, x: Floats) -> Floats:
        x = x.copy()
        for j, tie in self.ties.items():
            x[j] = tie(x)
            if j in self._formats and np.isfinite(x[j]):
                x[j] = rounded(x[j], self._formats[j], -np.inf, np.inf)
        return x

    def snap(self, point: Floats, x: Floats | None = None) -> Floats:
        """Where a solver's point really lies, after rounding. `x` is `to_user` of it, if known."""
        rounded_ones = [*self._integers, *self._formats]
        if not rounded_ones:
            return point
        snapped = point.copy()
        snapped[rounded_ones] = self.to_solver(self.to_user(point) if x is None else x)[
            rounded_ones
        ]
        return snapped
