"""The simplex gradient: slopes along the edges of a tiny axis simplex at the current point.

Central differences also give each coordinate's curvature. That sets the length of its edge, so that
the second difference is a signal well above the noise in f. It also takes the bias out of the
forward differences that follow.
"""

import math
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import zero_vectors
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._scales import rounding_of
from snm_hpc.solvers.search._batch import AxisBatch, add_axis_trial, new_axis_batch
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._workspace import Workspace

_FIRST_EDGE = 1e-4  # of a coordinate's size
_LEAST_EDGE = 1e-10  # of |x|
_LONGEST_EDGE = 0.05  # of the reach
_GROWTH = 16.0  # of an edge along which f does not change
_FARTHEST = 1e30  # times the reach: how far the first gradient looks for any change
_SHORTENINGS = 3  # of an edge that leaves the region where f is finite


class GradientState(Record):
    is_central: bool
    is_first: bool  # of this descent
    passes: int  # batches of this gradient so far
    second_difference: float  # their mean size in the latest central gradient
    irregular: int  # its coordinates whose curvature changed over twofold, or that met no value


class Gradient(NamedTuple):
    state: GradientState
    slopes: Floats  # 0 for a coordinate that is held at a bound
    curvatures: Floats  # 0 where f has not been seen to change
    edges: Floats
    batch: AxisBatch


def new_gradient(n: int) -> Gradient:
    slopes, curvatures, edges = zero_vectors(3, n)
    return Gradient(GradientState(), slopes, curvatures, edges, new_axis_batch(2 * n))


@inlined
def begin_gradient(
    work: Workspace, descent: Descent, gradient: Gradient, is_central: bool, signal: float
) -> None:
    """Fill the batch."""
    state, batch, point = gradient.state, gradient.batch, work.subspace.point
    state.is_central, state.passes, state.second_difference, state.irregular = is_central, 0, 0.0, 0
    batch.state.count = batch.state.evaluated = 0
    for j in work.box.free:
        edge = longest = _LONGEST_EDGE * descent.reach[j]
        if state.is_first:
            edge, gradient.curvatures[j] = _FIRST_EDGE * descent.sizes[j], 0.0
        elif gradient.curvatures[j] != 0.0:
            edge = math.sqrt(signal / abs(gradient.curvatures[j]))
        gradient.edges[j] = max(min(edge, longest), _LEAST_EDGE * abs(point[j]), 1e-150)
        _add_trials(gradient, work.box, j, point[j])


@inlined
def read_batch(work: Workspace, descent: Descent, gradient: Gradient) -> bool:
    """Returns whether the gradient is complete. If not, the batch holds edges to try anew."""
    state, batch, box = gradient.state, gradient.batch, work.box
    count, value, per_coordinate = batch.state.count, descent.state.value, 1 + state.is_central
    batch.state.count = batch.state.evaluated = 0
    for k in range(0, count, per_coordinate):
        j, last = batch.coordinates[k], k + per_coordinate - 1
        x = work.subspace.point[j]
        a, rise_a = batch.positions[k] - x, batch.values[k] - value
        b, rise_b = batch.positions[last] - x, batch.values[last] - value
        if state.is_central and _has_new_edge(descent, gradient, box, j, x, rise_a, rise_b):
            _add_trials(gradient, box, j, x)
            continue
        if math.isfinite(rise_a + rise_b) and a != b and a != 0.0:
            slope = _fit_parabola(descent, gradient, j, a, rise_a, b, rise_b)
        else:
            state.irregular += 1
            if rise_a == math.inf:
                a, rise_a, b, rise_b = b, rise_b, a, rise_a
            slope = rise_a / a - 0.5 * gradient.curvatures[j] * a
            if rise_b == math.inf and slope * b < 0.0:  # no value downhill, as at a bound
                slope = 0.0
        is_held = x <= box.lower[j] if slope > 0.0 else x >= box.upper[j]
        gradient.slopes[j] = slope if math.isfinite(slope) and not is_held else 0.0
        if state.is_first and slope != 0.0:  # the edge had to grow, so the size was too small
            size = descent.sizes[j] = max(descent.sizes[j], 100.0 * abs(a))
            descent.reach[j] = max(descent.reach[j], min(size, box.upper[j] - box.lower[j]))
    state.passes += 1
    state.is_first &= batch.state.count > 0
    return batch.state.count == 0


@inlined
def _add_trials(gradient: Gradient, box: Box, j: int, x: float) -> None:
    """One edge each way. At a bound, both go the way that is open."""
    edge = min(gradient.edges[j], 0.25 * (box.upper[j] - box.lower[j]))
    step = edge if x + edge <= box.upper[j] else -edge
    add_axis_trial(gradient.batch, box, j, x + step)
    if gradient.state.is_central:
        has_room = box.lower[j] <= x - step <= box.upper[j]
        add_axis_trial(gradient.batch, box, j, x - step if has_room else x + 2.0 * step)


@inlined
def _has_new_edge(
    descent: Descent, gradient: Gradient, box: Box, j: int, x: float, rise_a: float, rise_b: float
) -> bool:
    """Shortens an edge that meets no value, and lengthens one along which f hardly changes."""
    edge = gradient.edges[j]
    if max(rise_a, rise_b) == math.inf:
        is_long = edge > _FIRST_EDGE * abs(x) > 0.0
        gradient.edges[j] = _FIRST_EDGE * abs(x) if is_long else 1e-3 * edge
        may_help = is_long or (rise_a == rise_b and 1e-3 * edge > _LEAST_EDGE * abs(x))
        return may_help and gradient.state.passes < _SHORTENINGS
    limit = _LONGEST_EDGE * descent.reach[j]
    if gradient.state.is_first:
        limit = min(_FARTHEST * limit, _LONGEST_EDGE * (box.upper[j] - box.lower[j]))
    gradient.edges[j] = min(_GROWTH * edge, limit)
    is_flat = max(abs(rise_a), abs(rise_b)) <= 10.0 * rounding_of(descent.state.value)
    return is_flat and edge < limit


@inlined
def _fit_parabola(
    descent: Descent, gradient: Gradient, j: int, a: float, rise_a: float, b: float, rise_b: float
) -> float:
    """Through the current point and the trials at the offsets a and b. Returns its slope."""
    state, before = gradient.state, abs(gradient.curvatures[j])
    curvature = 2.0 * (rise_a / a - rise_b / b) / (a - b)
    slope, rounding = rise_a / a - 0.5 * curvature * a, rounding_of(descent.state.value)
    descent.state.is_nonconvex |= state.is_first and curvature * a * a < -100.0 * rounding
    if abs(curvature) * a * a < rounding and slope != 0.0:
        curvature = rounding / (a * a)  # it is no more than this
    elif not 0.5 * before <= abs(curvature) <= 2.0 * before:
        state.irregular += 1
    if math.isfinite(curvature):
        gradient.curvatures[j] = curvature
        state.second_difference += abs(curvature) * a * a / gradient.slopes.size
    return slope
