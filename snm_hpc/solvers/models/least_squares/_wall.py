"""A plane between the points that had a value and those that failed, for steps to slide along."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models._subproblem import shortest
from snm_hpc.solvers.models.least_squares._region import FitRegion

_MOST_POINTS = 20  # of each kind
_PATIENCE = 2  # batches without a failure
_INTO = 0.3  # the gap between the two kinds, as a share of it


class Wall:
    """It stands only while steps keep failing, so that failures at random do not hold a descent."""

    def __init__(self) -> None:
        self._failed: list[Floats] = []
        self._successes = 0  # since the last failure

    def note(self, failed: list[Floats]) -> None:
        """Of one batch of trial points."""
        self._failed = (self._failed + failed)[-_MOST_POINTS:]
        self._successes = 0 if failed else self._successes + 1

    def plane(self, region: FitRegion) -> tuple[Floats, float] | None:
        """(a, b) for a·step <= b, of the widest margin, and nearer to the points with a value."""
        if len(self._failed) < 2 or self._successes > _PATIENCE:
            return None
        good = (region.samples.points - region.centre.x) / region.scales
        good = good[np.argsort(np.linalg.norm(good, axis=1))[:_MOST_POINTS]]
        bad = (np.array(self._failed) - region.centre.x) / region.scales
        while len(bad) >= 2:
            pairs = (good[:, None] - bad).reshape(-1, region.space.n)
            if (found := shortest(pairs, -np.ones(len(pairs)))) is not None:
                normal = found[0]
                return normal, max(float((good @ normal).max()), 0.0) + _INTO
            bad = bad[len(bad) // 2 :]  # the edge is curved, or older failures had another cause
        return None
