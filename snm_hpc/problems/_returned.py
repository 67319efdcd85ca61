"""What an objective or a program gives at one point, and reading a Python objective's."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError

MOST_RESIDUALS = 10_000_000


class Reading(NamedTuple):
    """Of one evaluation.

    Attributes:
        value: with residuals, the sum of their squares.
        outputs: the named ones, in the order in which the function lists them.
        line: of a program's output, from which the value was read.
    """

    value: float
    residuals: Floats | None = None
    outputs: Floats | None = None
    line: str = ""


def sum_of_squares(residuals: Floats) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.square(residuals).sum())  # a dot product's rounding varies with its threads


def reading_of(returned: Any, has_residuals: bool, outputs: Sequence[str] = ()) -> Reading:
    """With `outputs`, the objective returns a mapping of those names and "value"."""
    named = None
    if outputs:
        is_mapping = isinstance(returned, Mapping)
        key = "residuals" if has_residuals and is_mapping and "residuals" in returned else "value"
        if missing := [name for name in (key, *outputs) if not is_mapping or name not in returned]:
            raise InputError(
                f"the objective must return a mapping of {', '.join([key, *outputs])}, "
                f"but {missing[0]} is missing from {returned!r:.80}"
            )
        named, returned = np.array([as_number(returned[name]) for name in outputs]), returned[key]
    if not has_residuals:
        return Reading(as_number(returned), outputs=named)
    residuals = as_residuals(returned)
    value = sum_of_squares(residuals)
    return Reading(value, residuals if math.isfinite(value) else None, named)


def as_residuals(returned: Any) -> Floats:
    """A flat copy, since the objective may use its array again. A masked value is NaN."""
    try:
        array = np.ma.asanyarray(returned) if hasattr(returned, "mask") else np.asarray(returned)
        is_real = returned is not None and array.dtype.kind in "biufO"
        residuals = array.astype(np.float64).ravel() if is_real else None
    except (TypeError, ValueError):
        residuals = None
    if residuals is None or not residuals.size:
        raise InputError(
            f"the objective must return an array of real residuals, not {returned!r:.80}"
        )
    if residuals.size > MOST_RESIDUALS:
        raise InputError(f"{residuals.size:,} residuals are above the limit of {MOST_RESIDUALS:,}")
    return np.ma.filled(residuals, np.nan) if hasattr(residuals, "mask") else residuals


def as_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if np.ma.is_masked(value) and np.size(value) == 1:
        return np.nan
    try:
        array = np.asarray(value)
    except Exception:  # a tensor that tracks gradients refuses this, but not `float`
        array = np.empty(1, object)
        array[0] = value
    if array.size != 1:
        found = f"{array.size} values"
    elif value is None or array.dtype.kind not in "biufO":
        found = f"{value!r:.80}"
    else:
        try:
            return float(array.item())
        except OverflowError:
            return np.inf
        except (TypeError, ValueError, RuntimeError):
            found = f"{value!r:.80}"
    raise InputError(f"the objective must return one real number, but it returned {found}")
