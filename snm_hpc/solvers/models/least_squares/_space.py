"""The coordinates: their bounds, their grid of integers, and the size of a step in each."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._domain import Domain
from snm_hpc.solvers.search._ask_tell import Task

_LARGEST = 1e150
_LOG_SIZE = 3.0
_LEAST_SHARE = 0.1
_LIKE_EFFECT = 10.0


class Space:
    def __init__(self, task: Task) -> None:
        self._task = task
        self.n = task.start.size
        self.is_log, self.is_integer = task.is_log, task.is_integer
        self.low, self.high = np.clip(task.bounds, -_LARGEST, _LARGEST).T
        self.widths = self.high - self.low
        self.is_closed = self.widths < 0.1 * _LARGEST
        self.is_equality = task.constraints.is_equality if task.constraints else np.empty(0, bool)
        self._domain = Domain(task)

    def allows(self, point: Floats) -> bool:
        """Whether it meets the inequalities on the parameters alone."""
        return self._domain.allows(point)

    def allowed_near(self, point: Floats, scales: Floats) -> Floats:
        """The point as it is, if no allowed one is found. A scale of 0 holds its coordinate."""
        point = self.place(point)
        if self.allows(point) or not scales.any():
            return point
        found = self._domain.allowed_near(point, np.diag(scales)[:, scales > 0], 25)
        return point if found is None else found

    def place(self, point: Floats) -> Floats:
        """The nearest point within the bounds and on the grid."""
        point = np.clip(point, self.low, self.high)
        if not self.is_integer.any():
            return point
        return np.where(self.is_integer, self._task.snap(point), point)

    def units(self, point: Floats) -> Floats:
        """How far it is to the next integer, and 0 for a real parameter."""
        on_log_scale = np.log1p(np.exp(-np.abs(point)))
        return np.where(self.is_integer, np.where(self.is_log, on_log_scale, 1.0), 0.0)

    def sizes(self, point: Floats) -> Floats:
        """Over what distance the residuals may be expected to bend, knowing only the point."""
        sizes = np.where(point == 0, np.minimum(1.0, self.widths / 4), np.abs(point))
        sizes = np.where(self.is_log, _LOG_SIZE, sizes)
        return np.minimum(np.maximum(sizes, 3 * self.units(point)), self.widths)

    def scales(self, point: Floats, typical: Floats, slopes: Floats) -> Floats:
        """As `sizes`, but evened out by the `slopes`, the norms of the Jacobian's columns.

        A parameter near 0 keeps an effect like the others', up to its `typical` size. One whose
        effect is far above theirs, as a frequency's is, tends to bend sooner, and gets less.
        """
        sizes = np.where(self.is_log | (point != 0), self.sizes(point), 0.0)
        effects = slopes * np.maximum(sizes, 1e-3 * typical)
        if not effects.any():
            return np.maximum(sizes, typical)
        effect = np.median(effects[effects > 0])
        alike = effect / np.maximum(slopes, 1e-12 * effect / typical)
        shares = np.sqrt(np.clip(alike / sizes, _LEAST_SHARE**2, 1))
        least = np.clip(_LIKE_EFFECT * alike, 1e-6 * typical * (sizes == 0), typical)
        return np.maximum(shares * np.clip(sizes, least, self.widths), self.units(point))

    def along(self, point: Floats, axis: int, distance: float) -> Floats:
        """The point moved along one axis, or the other way if a bound leaves much less room."""
        distance = np.copysign(max(abs(distance), self.units(point)[axis]), distance)
        ahead, behind = point.copy(), point.copy()
        ahead[axis] += distance
        behind[axis] -= distance
        ahead, behind = self.place(ahead), self.place(behind)
        is_blocked = abs(ahead[axis] - point[axis]) < 0.5 * abs(behind[axis] - point[axis])
        if is_blocked:
            ahead, behind = behind, ahead
        if not self.allows(ahead) and self.allows(behind) and behind[axis] != point[axis]:
            return behind
        return self.allowed_near(ahead, self.sizes(point) * ~self.is_integer)

    def neighbours(self, point: Floats) -> list[Floats]:
        """With integers moved by one."""
        movable = self.sizes(point) * ~self.is_integer
        return [self.allowed_near(other, movable) for other in self._domain.neighbours(point)]
