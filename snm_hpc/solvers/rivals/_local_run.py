"""What a library's solver is given for one descent, and the units in which it should see that.

`fun` raises when the budget ends, so each library's own limits are turned off and its tolerances
are as tight as they go. The gate has the best point. A solver may return a remark for the user,
and one with constraints returns Status.CONVERGED where its library says so.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.search._ask_tell import TaskConstraints

Fun = Callable[[Floats], float]
UNLIMITED = 2**31 - 1
HUGE = 1e300  # for libraries that break on an infinite value; the gate still sees the real one
_USUAL_WIDTH = 10.0  # of a box for which the libraries' absolute steps and tolerances were chosen


class LocalRun(NamedTuple):
    """In the free coordinates.

    Attributes:
        restarts: the descents before this one.
        outcome_at: like `fun`, but asking again for one of the latest points costs nothing.
    """

    fun: Fun
    x0: Floats
    bounds: Floats
    seed: int
    restarts: int
    outcome_at: Callable[[Floats], Outcome]
    constraints: TaskConstraints | None

    def residuals(self, x: Floats) -> Floats | None:
        """None at a point without a value."""
        return self.outcome_at(x).residuals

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
        return widths_of(self.bounds, self.x0)

    @property
    def units(self) -> Floats:
        return units_of(self.bounds, self.x0)


def widths_of(bounds: Floats, x0: Floats) -> Floats:
    """Of the box. Where that is open or absurdly wide, of a region around the start."""
    with np.errstate(over="ignore"):
        widths = bounds[:, 1] - bounds[:, 0]
    sizes = np.where(x0 == 0, 1.0, np.abs(x0))
    return np.where(widths < 1e15 * sizes, widths, 4 * np.maximum(sizes, 1.0))


def units_of(bounds: Floats, x0: Floats) -> Floats:
    """In which the box has the usual width, or else the start the size 1."""
    is_open = np.isinf(bounds).any(axis=1)
    return powers_of_two(np.where(is_open, np.abs(x0), widths_of(bounds, x0) / _USUAL_WIDTH))


def powers_of_two(sizes: Floats) -> Floats:
    """The nearest ones, by which a float is divided without rounding; 1 for a size of 0."""
    return np.exp2(np.clip(np.rint(np.log2(np.where(sizes > 0, sizes, 1.0))), -500, 500))
