"""All that one descent has evaluated."""

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._resolution import Rounding

T = TypeVar("T")
Asking = Generator[Floats, Sequence[Outcome], T]  # a part of the solver that needs evaluations
_HUGE = 1e100  # a larger value would overflow a variance, and says no more than a failure


class Archive:
    """A row for each distinct point that has a value.

    Attributes:
        outputs: the value and then each constraint, averaged over the point's evaluations.
        counts: of those evaluations.
        squares: their summed squared deviations from that average.
        failures: the points without a value, each after its number among the evaluations.
    """

    def __init__(self, n: int, constraints: int, rounding: Rounding) -> None:
        self.size = self.evaluations = 0
        self.points = np.empty((16, n))
        self.outputs = np.empty((16, 1 + constraints))
        self.squares = np.empty((16, 1 + constraints))
        self.counts = np.empty(16)
        self.failures: list[tuple[int, Floats]] = []
        self.rounding = rounding
        self._rows: dict[bytes, int | None] = {}

    def __contains__(self, point: Floats) -> bool:
        return point.tobytes() in self._rows

    def add(self, outcome: Outcome) -> int | None:
        """Its row, or None if it has no value."""
        self.evaluations += 1
        outputs, key = outputs_of(outcome), outcome.x.tobytes()
        if not is_usable(outcome):
            self.failures.append((self.evaluations, outcome.x))
            self._rows.setdefault(key, None)
            return None
        self.rounding.see(outputs)
        row = self._rows.get(key)
        if row is None:
            row = self._rows[key] = self._new_row()
            self.points[row], self.outputs[row] = outcome.x, outputs
            self.squares[row], self.counts[row] = 0.0, 0
        self.counts[row] += 1
        deviations = outputs - self.outputs[row]  # Welford's update
        self.outputs[row] += deviations / self.counts[row]
        self.squares[row] += deviations * (outputs - self.outputs[row])
        return row

    def _new_row(self) -> int:
        if self.size == len(self.points):
            self.points, self.outputs, self.squares, self.counts = (
                np.concatenate([array, array])
                for array in (self.points, self.outputs, self.squares, self.counts)
            )
        self.size += 1
        return self.size - 1


def is_usable(outcome: Outcome) -> bool:
    return bool((np.abs(outputs_of(outcome)) < _HUGE).all())


def outputs_of(outcome: Outcome) -> Floats:
    constraints = () if outcome.constraints is None else outcome.constraints
    return np.array([outcome.value, *constraints])
