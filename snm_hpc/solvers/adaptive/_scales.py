"""Each coordinate's own scale, and what counts as progress on it.

All of it comes from x and from differences of f, so neither's units matter, nor the level of f.
"""

import math

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.search._box import Box

# A coordinate's size is its largest |x| so far, and its reach is the width that is searched.
_SNUG = 1000.0  # a side of the box is snug, and is the reach, if width < _SNUG · size
_OPEN_REACH = 4.0  # otherwise reach = _OPEN_REACH · size


@inlined
def rounding_of(value: float) -> float:
    """A change of f that rounding alone could make."""
    return 4e-16 * abs(value) + 1e-307


@inlined
def begin_scales(descent: Descent, box: Box, start: Floats) -> None:
    """A start at 0 tells nothing, so there the size is a guess that the first gradient corrects."""
    for j in range(start.size):
        guess = min(1.0, (box.upper[j] - box.lower[j]) / _OPEN_REACH)
        descent.sizes[j] = abs(start[j]) if start[j] != 0.0 else guess
    update_scales(descent, box, start)


@inlined
def update_scales(descent: Descent, box: Box, point: Floats) -> None:
    snug = 0
    for j in range(point.size):
        descent.sizes[j] = max(descent.sizes[j], abs(point[j]))
        snug += box.upper[j] - box.lower[j] < _SNUG * descent.sizes[j]
    # Of many coordinates, some lie near 0 by chance. So each snug side raises the limit for all.
    widest = _SNUG * (1 + snug)
    wide = 0
    for j in range(point.size):
        width, size = box.upper[j] - box.lower[j], descent.sizes[j]
        is_wide = width / widest > size
        descent.reach[j] = _OPEN_REACH * size if is_wide else width
        wide += is_wide
    descent.state.is_snug = wide == 0


@inlined
def scale_of(descent: Descent, j: int, x: float) -> float:
    """max(|x|, min(reach / 4, 1)).

    Without the floor, the relative step of a coordinate that tends to 0 would never get small. The
    floor is at most 1, so that a start far from 0 does not loosen the tolerance near 0.
    """
    return max(abs(x), min(descent.reach[j] / _OPEN_REACH, 1.0))


@inlined
def relative_length(descent: Descent, j: int, x: float, step: float, has_floor: bool) -> float:
    return abs(step) / ((scale_of(descent, j, x) if has_floor else abs(x)) + 1e-300)


@inlined
def is_negligible(descent: Descent, gain: float, tolerance: float) -> bool:
    """Whether gain <= tolerance · (the descent's first value - its current value).

    Moves that gain so little are measured against `scale_of`. Others are measured against |x|
    alone, so that a coordinate near 0 keeps moving as long as that lowers f.
    """
    return gain <= tolerance * (descent.state.first_value - descent.state.value) and gain < math.inf


@inlined
def progress_since(
    descent: Descent, before: Floats, value_before: float, point: Floats, tolerance: float
) -> float:
    """The longest relative move of a coordinate.

    It is 0 unless that exceeds `tolerance`, and f has fallen by more than rounding.
    """
    gain = value_before - descent.state.value
    if not gain > 2.0 * rounding_of(descent.state.value):
        return 0.0
    has_floor, longest = is_negligible(descent, gain, tolerance), 0.0
    for j in range(point.size):
        length = relative_length(descent, j, point[j], point[j] - before[j], has_floor)
        longest = max(longest, length)
    return longest if longest > tolerance else 0.0


@inlined
def progress_of_round(descent: Descent, point: Floats) -> float:
    state = descent.state
    return progress_since(descent, descent.round_start, state.round_value, point, state.tolerance)
