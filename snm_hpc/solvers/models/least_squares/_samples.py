"""The evaluated points that a model is fitted to, in bounded memory."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import Standing, best_first, is_better, standing_of
from snm_hpc.evaluation._outcome import Outcome

Result = TypeVar("Result")
Asking = Generator[Floats, Sequence[Outcome], Result]  # `outcomes = yield points`


def relayed(
    steps: Asking[Result], outcomes_at: Callable[[Floats], Asking[list[Outcome]]]
) -> Asking[Result]:
    """The same steps, with `outcomes_at` to answer each of their batches."""
    try:
        points = next(steps)
        while True:
            points = steps.send((yield from outcomes_at(points)))
    except StopIteration as end:
        return end.value


def has_residuals(outcome: Outcome) -> bool:
    return outcome.has_value and outcome.residuals is not None


def constraints_of(outcome: Outcome) -> Floats:
    return np.empty(0) if outcome.constraints is None else outcome.constraints


def residuals_of(outcome: Outcome) -> Floats:
    assert outcome.residuals is not None
    return outcome.residuals


class Samples:
    """The latest `capacity` points that had a value, and the best outcome of all.

    Long vectors of residuals are held as coordinates in an orthonormal basis of their span. That
    keeps all sums of squares, and only `add` and `expand` take a time that grows with their length.
    """

    def __init__(self, n: int, capacity: int) -> None:
        self.best: Outcome | None = None
        self.added = 0
        self._capacity = capacity
        self._points = np.empty((capacity, n))
        self._standings = [Standing()] * capacity
        self._constraints = np.empty((capacity, 0))
        self._residuals = np.empty((capacity, 0))
        self._basis: Floats | None = None
        self._rank = 0

    @property
    def points(self) -> Floats:
        return self._points[: self.added]

    @property
    def residuals(self) -> Floats:
        """A row for each point, in coordinates that hold until the next `add`."""
        return self._residuals[: self.added]

    @property
    def constraints(self) -> Floats:
        return self._constraints[: self.added]

    def add(self, outcome: Outcome, *, replaces_worst: bool = False) -> None:
        """Once there is no room, it replaces the oldest point, or else the worst."""
        if not has_residuals(outcome):
            return
        if is_better(outcome, self.best):
            self.best = outcome
        row = self.added % self._capacity
        if replaces_worst and self.added >= self._capacity:
            row = int(best_first(*np.transpose(self._standings))[-1])
            if not standing_of(outcome).beats(self._standings[row]):
                return
        residuals = residuals_of(outcome)
        if not self.added:
            self._constraints = np.empty((self._capacity, constraints_of(outcome).size))
            width = min(residuals.size, self._capacity * 5 // 4 + 1)
            self._residuals = np.zeros((self._capacity, width))
            self._basis = np.zeros((width, residuals.size)) if residuals.size > width else None
        coordinates = residuals if self._basis is None else self._take_in(self._basis, residuals)
        self._points[row], self._residuals[row] = outcome.x, coordinates
        self._standings[row], self._constraints[row] = standing_of(outcome), constraints_of(outcome)
        self.added += 1

    def expand(self, coordinates: Floats) -> Floats:
        """The residuals that each row of coordinates stands for."""
        return coordinates if self._basis is None else coordinates @ self._basis

    def coordinates_of(self, residuals: Floats) -> Floats:
        return residuals if self._basis is None else self._basis @ residuals

    def _take_in(self, basis: Floats, residuals: Floats) -> Floats:
        """Gram-Schmidt, twice. What the second pass still halves is rounding error within the
        span (Kahan and Parlett), and would spoil the basis. Smooth series soon come to that."""
        if self._rank == len(basis):
            kept, triangle = np.linalg.qr(self.residuals.T)
            self._rank = len(triangle)
            basis[: self._rank] = kept.T @ basis
            basis[self._rank :] = self._residuals[:] = 0.0
            self.residuals[:, : self._rank] = triangle.T
        coordinates, used, rest = np.zeros(len(basis)), basis[: self._rank], residuals
        for _ in range(2):
            along, before = used @ rest, np.linalg.norm(rest)
            coordinates[: self._rank] += along
            rest = rest - along @ used
        if (length := np.linalg.norm(rest)) > max(before / 2, 1e-15 * np.linalg.norm(residuals)):
            basis[self._rank], coordinates[self._rank] = rest / length, length
            self._rank += 1
        return coordinates
