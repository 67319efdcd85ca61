"""Constraints as evaluations see them, whether they come from a job or from SciPy's classes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._outcome import Ending, Outcome


class Constraints(NamedTuple):
    """Each has a value c. It holds if c <= 0, or for an equality if c = 0.

    Attributes:
        is_known: it depends on the parameters alone.
        at: all values, from a point and its outputs. Without outputs, NaN for those not known.
    """

    is_equality: Flags
    is_known: Flags
    at: Callable[[Floats, Floats | None], Floats]

    def violation(self, values: Floats) -> float:
        return float(np.where(self.is_equality, np.abs(values), values).max(initial=0.0))

    def refusal(self, x: Floats) -> Outcome | None:
        """The outcome of a point that breaks a known inequality, and so may not be evaluated."""
        is_guarded = self.is_known & ~self.is_equality
        if not is_guarded.any() or ((values := self.at(x, None))[is_guarded] <= 0).all():
            return None
        violation = float(np.nan_to_num(values[is_guarded], nan=math.inf).max())
        return Outcome(x, ending=Ending.NOT_FINITE, constraints=values, violation=violation)

    def added_to(self, outcome: Outcome) -> Outcome:
        """A point at which a constraint has no value has none itself."""
        if not outcome.has_value:
            return outcome
        values = self.at(outcome.x, outcome.outputs)
        if np.isfinite(values).all():
            return outcome._replace(constraints=values, violation=self.violation(values))
        return outcome._replace(value=math.nan, ending=Ending.NOT_FINITE, residuals=None)
