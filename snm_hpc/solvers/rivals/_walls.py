"""For solvers that fit lines or models, and so cannot use an infinite value."""

import math

from snm_hpc._arrays import Floats
from snm_hpc.solvers.rivals._local_run import Fun

_BEFORE_ANY = 1e30


class Walls:
    """A point without a value gets one somewhat worse than any seen. The gate sees the real one."""

    def __init__(self, fun: Fun) -> None:
        self._fun, self._best, self._worst = fun, math.inf, -math.inf

    def __call__(self, x: Floats) -> float:
        value = self._fun(x)
        if value < math.inf:
            self._best, self._worst = min(self._best, value), max(self._worst, value)
            return value
        if self._best == math.inf:
            return _BEFORE_ANY
        return self._worst + (self._worst - self._best or abs(self._worst) or 1.0)
