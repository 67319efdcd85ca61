"""The mean of repeated evaluations at one point, and its errors."""

import math

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.solvers.models.least_squares._samples import (
    constraints_of,
    has_residuals,
    residuals_of,
)
from snm_hpc.solvers.models.least_squares._step import violations

_DOUBT = 3.0  # standard errors


class Mean:
    """By Welford's recurrence, over the value, the residuals and the constraints in one vector."""

    def __init__(self, point: Floats, is_equality: Flags) -> None:
        self.count, self._is_equality = 0, is_equality
        self._last = Outcome(point, ending=Ending.NOT_FINITE)
        self._mean = self._squares = np.zeros(1)

    def add(self, outcome: Outcome) -> None:
        if has_residuals(outcome):
            seen = np.concatenate([[outcome.value], residuals_of(outcome), constraints_of(outcome)])
            self._last, self.count, change = outcome, self.count + 1, seen - self._mean
            self._mean = self._mean + change / self.count
            self._squares = self._squares + change * (seen - self._mean)

    @property
    def noise(self) -> float:
        """The norm of that in one evaluation's residuals."""
        return float(np.linalg.norm(self._parts(self._errors)[1])) * self.count**0.5

    @property
    def constraint_errors(self) -> Floats:
        return self._parts(self._errors)[2]

    @property
    def standard_error(self) -> float:
        """Of the mean of the values."""
        return float(self._errors[0]) if self.count > 1 else math.nan

    def to_report(self) -> Outcome:
        """Its value is the mean of the values. A violation counts only beyond its error."""
        value, residuals, constraints = self._parts(self._mean)
        mean = self._last._replace(value=float(value[0]), residuals=residuals)
        if not constraints.size:
            return mean
        excess = violations(constraints, self._is_equality) - _DOUBT * self.constraint_errors
        return mean._replace(constraints=constraints, violation=float(excess.max(initial=0)))

    def to_fit(self) -> Outcome:
        """Its value is the sum of squares of the mean residuals, which is what a model predicts."""
        if not self.count:
            return self._last
        mean = self.to_report()
        return mean._replace(value=float(residuals_of(mean) @ residuals_of(mean)))

    @property
    def _errors(self) -> Floats:
        return np.sqrt(self._squares / max(self.count * (self.count - 1), 1))

    def _parts(self, vector: Floats) -> list[Floats]:
        return np.split(vector, [1, vector.size - self._is_equality.size])
