"""The one rule for which of two outcomes is better.

A point with a value beats one without. Next the smaller violation of the constraints wins, where
all up to `FEASIBLE` count as none. Last the lower value wins, and of equal ones the earlier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Ints
from snm_hpc.evaluation._outcome import Outcome

FEASIBLE = 1e-8


def is_lower(value: float, excess: float, other_value: float, other_excess: float) -> bool:
    """The rule itself, on the fields of two `Standing`s. The gate compiles this very function."""
    if excess == other_excess or value == math.inf or other_value == math.inf:
        return value < other_value
    return excess < other_excess


class Standing(NamedTuple):
    """What the rule looks at. The default is beaten by any point with a value."""

    value: float = math.inf  # lower is better, and infinity is no value
    excess: float = 0.0  # the violation, or 0 if the point is feasible

    def beats(self, other: "Standing") -> bool:
        return is_lower(*self, *other)


def standing(value: float, violation: float = 0.0) -> Standing:
    """`value` is to be minimised."""
    if not math.isfinite(value):
        return Standing()
    return Standing(value, violation if violation > FEASIBLE else 0.0)


def standing_of(outcome: Outcome, sign: float = 1.0) -> Standing:
    return standing(sign * outcome.value, outcome.violation)


def is_better(outcome: Outcome, other: Outcome | None, sign: float = 1.0) -> bool:
    """`sign` is -1 where the highest value is sought. None is beaten by any point with a value."""
    return standing_of(outcome, sign).beats(standing_of(other, sign) if other else Standing())


def best_first(values: ArrayLike, violations: ArrayLike = 0.0) -> Ints:
    """The order of many points under the rule. The values are to be minimised."""
    values, violations = np.broadcast_arrays(values, violations)
    has_value = np.isfinite(values)
    excess = np.where(has_value, np.where(violations > FEASIBLE, violations, 0.0), 0.0)
    return np.lexsort([np.where(has_value, values, 0.0), excess, ~has_value])
