"""What a library's solver is given for one descent, and the units in which it should see that.

`fun` raises when the budget ends, so each library's own limits are turned off and its tolerances
are as tight as they go. What it returns is ignored: the gate has the best point.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats

Fun = Callable[[Floats], float]
UNLIMITED = 2**31 - 1
HUGE = 1e300  # for libraries that break on an infinite value; the gate still sees the real one
_USUAL_WIDTH = 10.0  # of a box for which the libraries' absolute steps and tolerances were chosen


class LocalRun(NamedTuple):
    """In the free coordinates."""

    fun: Fun
    x0: Floats
    bounds: Floats
    seed: int
    restarts: int  # before this one
    workers: int
    at_once: Callable[[Floats], list[float]]  # the values of several rows

    def from_x0(self) -> "LocalRun":
        """For a solver that may move its start, which all methods are to evaluate first."""
        is_first = True

        def fun(x: Floats) -> float:
            nonlocal is_first
            if is_first and (x != self.x0).any():
                self.fun(self.x0)
            is_first = False
            return self.fun(x)

        return self._replace(fun=fun)

    @property
    def widths(self) -> Floats:
        """Of the box. Where that is open or absurdly wide, of a region around the start."""
        with np.errstate(over="ignore"):
            widths = self.bounds[:, 1] - self.bounds[:, 0]
        sizes = np.where(self.x0 == 0, 1.0, np.abs(self.x0))
        return np.where(widths < 1e15 * sizes, widths, 4 * np.maximum(sizes, 1.0))

    @property
    def units(self) -> Floats:
        """In which the box has the usual width, or else the start the size 1."""
        is_open = np.isinf(self.bounds).any(axis=1)
        return powers_of_two(np.where(is_open, np.abs(self.x0), self.widths / _USUAL_WIDTH))


def powers_of_two(sizes: Floats) -> Floats:
    """The nearest ones, by which a float is divided without rounding; 1 for a size of 0."""
    return np.exp2(np.clip(np.rint(np.log2(np.where(sizes > 0, sizes, 1.0))), -500, 500))
