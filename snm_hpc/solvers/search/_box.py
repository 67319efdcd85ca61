"""Where a search may go, and where it starts."""

from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import InputError
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import clip
from snm_hpc.solvers.search._random import Generator, first_uniforms, uniform

STARTS = ("uniform", "equal")
FAR = 1e300  # stands for an open side, so that no sum of vertices overflows


class Box(NamedTuple):
    lower: Floats
    upper: Floats
    start_lower: Floats  # random starts lie here: the box, or a region around x0 where it is open
    start_upper: Floats
    free: Ints  # the coordinates with low < high
    starts_equal: bool


def read_bounds(bounds: Any, n: int | None) -> Floats:
    """(n, 2), from one (low, high) pair, a pair a coordinate or SciPy's Bounds. None is open."""
    if bounds is None:
        return np.full((n or 1, 2), (-np.inf, np.inf))
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.atleast_2d(bounds)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or np.iscomplexobj(pairs):
            raise ValueError(pairs.shape)
        if pairs.dtype == object:
            pairs = np.where(np.equal(pairs, np.array(None)), (-np.inf, np.inf), pairs)
        pairs = pairs.astype(np.float64)
    except (ValueError, TypeError):
        raise InputError(
            "bounds must be one (low, high) pair, or one pair for each coordinate", "bounds"
        ) from None
    if n is not None and len(pairs) not in (1, n):
        raise InputError(f"bounds has {len(pairs)} pairs, but n is {n}", "bounds")
    low, high = pairs.T
    if not (holds_point := (low <= high) & (low < FAR) & (high > -FAR)).all():
        j = holds_point.argmin()
        raise InputError(
            f"bounds ({low[j]}, {high[j]}) of coordinate {j} hold no point; write low <= high",
            "bounds",
        )
    return pairs if n in (None, len(pairs)) else np.broadcast_to(pairs, (n or 1, 2))


def new_box(bounds: Floats, x0: Floats | None, start: str = "uniform") -> Box:
    lower, upper = np.maximum(bounds[:, 0], -FAR), np.minimum(bounds[:, 1], FAR)
    start_lower, start_upper = lower, upper
    is_open = (lower == -FAR) | (upper == FAR)
    if x0 is not None and np.count_nonzero(is_inside := (lower <= x0) & (x0 <= upper)) < x0.size:
        j = is_inside.argmin()
        raise InputError(
            f"x0[{j}] = {x0[j]} is not a finite number within its bounds "
            f"({bounds[j, 0]}, {bounds[j, 1]}); move it or widen them",
            "x0",
        )
    if np.count_nonzero(is_open):
        if x0 is None:
            raise InputError("a random start needs finite bounds; give them, or give x0", "bounds")
        reach = np.where(is_open, 2 * np.maximum(np.abs(x0), 1.0), np.inf)
        start_lower, start_upper = np.maximum(lower, x0 - reach), np.minimum(upper, x0 + reach)
    (free,) = (lower < upper).nonzero()
    return Box(lower, upper, start_lower, start_upper, free, start == "equal")


def random_start(box: Box, seed: int) -> Floats:
    """For Python: the point that `draw_start` gives for a new generator."""
    shares = first_uniforms(seed, 1 if box.starts_equal else box.lower.size + 1)
    return within_start_region(box, shares if box.starts_equal else shares[1:])


def within_start_region(box: Box, shares: Floats) -> Floats:
    low, high = box.start_lower, box.start_upper
    return np.minimum(np.maximum(low + shares * (high - low), low), high)


def free_bounds(box: Box) -> Floats:
    """(free coordinates, 2), infinite at an open side."""
    bounds = np.column_stack([box.lower, box.upper])[box.free]
    bounds[np.abs(bounds) == FAR] *= np.inf
    return bounds


def whole_points(box: Box, rows: Floats) -> Floats:
    """From rows of the free coordinates, which are clipped to the box."""
    points = np.tile(box.lower, (len(rows), 1))
    points[:, box.free] = np.clip(rows, box.lower[box.free], box.upper[box.free])
    return points


@inlined
def draw_start(box: Box, generator: Generator, point: Floats) -> None:
    share = uniform(generator)
    for j in range(point.size):
        if not box.starts_equal:
            share = uniform(generator)
        low, high = box.start_lower[j], box.start_upper[j]
        point[j] = clip(low + share * (high - low), low, high)
