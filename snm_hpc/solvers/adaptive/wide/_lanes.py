"""Jumps and sweeps on several workers.

Each core searches along one coordinate from the same point, all in step. The gains are then tried
together: the best two, the best three, and so on, since they add up only as far as f is separable.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent, move_to
from snm_hpc.solvers.adaptive._jumps import draw_jump, remember_length
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.adaptive._scales import rounding_of
from snm_hpc.solvers.search._batch import (
    AxisBatch,
    PointBatch,
    add_axis_trial,
    evaluate_along_axes,
    evaluate_points,
    new_axis_batch,
    new_point_batch,
)
from snm_hpc.solvers.search._gate import may_go_on
from snm_hpc.solvers.search._random import random_sign
from snm_hpc.solvers.search._workspace import Workspace

_JUMP_POINTS, _SWEEP_POINTS = 6, 4  # of a lane; a sweep's first is the current point
_FARTHEST = 10.0  # that a parabola may lead, in distances between the best two points
_STEP_FACTOR = 8.0  # between the lanes of a sweep that share a coordinate


class LanesState(Record):
    is_jumping: bool
    known: int  # points of each lane; 0 between two sets of lanes
    is_merging: bool
    covered: int  # coordinates in this round


class Lanes(NamedTuple):
    state: LanesState
    positions: Floats  # of each lane's three best points, best first
    values: Floats
    steps: Floats  # from its first point to its second
    trials: AxisBatch
    merged: PointBatch  # row k has the gains of k + 2 lanes
    best: Floats  # the point with the best lane's gain alone
    order: Ints  # lanes, best first
    paid: Floats  # as for jumps on one core


def _new_state(is_jumping: bool, work: Workspace, descent: Descent, options: Options) -> Lanes:
    workers, n = work.workers, work.start.size
    return Lanes(
        LanesState(is_jumping=is_jumping),
        positions=np.zeros((workers, 3)),
        values=np.zeros((workers, 3)),
        steps=np.zeros(workers),
        trials=new_axis_batch(workers),
        merged=new_point_batch(workers, n),
        best=np.zeros(n),
        order=np.zeros(workers, np.int64),
        paid=np.zeros(n),
    )


@subroutine
def _advance(work: Workspace, descent: Descent, lanes: Lanes) -> bool:
    state = lanes.state
    while may_go_on(work.gate):
        if state.is_merging:
            if evaluate_points(work, lanes.merged) and _end(work, descent, lanes):
                return True
        elif lanes.trials.state.count == 0:
            _begin(work, descent, lanes)
        elif evaluate_along_axes(work, lanes.trials):
            _take_in(lanes)
            if state.known < (_JUMP_POINTS if state.is_jumping else _SWEEP_POINTS):
                _go_on(work, descent, lanes)
            else:
                _begin_merge(work, descent, lanes)
    return False


@inlined
def _begin(work: Workspace, descent: Descent, lanes: Lanes) -> None:
    state, box, point = lanes.state, work.box, work.subspace.point
    state.known = 0 if state.is_jumping else 1
    for lane in range(lanes.steps.size):
        j = box.free[(state.covered + lane) % box.free.size]
        lanes.values[lane, 0] = lanes.values[lane, 1] = lanes.values[lane, 2] = math.inf
        if state.is_jumping:
            x, lanes.steps[lane], _ = draw_jump(work, descent, lanes.paid, j)
        else:
            turn = lane // box.free.size
            factor = _STEP_FACTOR ** ((turn + 1) // 2 * (1.0 if turn % 2 else -1.0))
            step = random_sign(work.generator) * min(factor * descent.steps[j], descent.reach[j])
            lanes.positions[lane, 0], lanes.values[lane, 0] = point[j], descent.state.value
            x = _inside(work, j, point[j], step)
        add_axis_trial(lanes.trials, box, j, x)


@inlined
def _inside(work: Workspace, j: int, x: float, step: float) -> float:
    return x + step if work.box.lower[j] <= x + step <= work.box.upper[j] else x - step


@inlined
def _take_in(lanes: Lanes) -> None:
    """A new point always takes the place of the worst, so that a lane does not repeat itself."""
    for lane in range(lanes.steps.size):
        positions, values = lanes.positions[lane], lanes.values[lane]
        place, value = min(lanes.state.known, 2), lanes.trials.values[lane]
        while place > 0 and value < values[place - 1]:
            positions[place], values[place] = positions[place - 1], values[place - 1]
            place -= 1
        positions[place], values[place] = lanes.trials.positions[lane], value
    lanes.state.known += 1
    lanes.trials.state.count = lanes.trials.state.evaluated = 0


@inlined
def _go_on(work: Workspace, descent: Descent, lanes: Lanes) -> None:
    """A second point, its reflection, and from then on the lowest point of a parabola."""
    for lane in range(lanes.steps.size):
        j, at, values = lanes.trials.coordinates[lane], lanes.positions[lane], lanes.values[lane]
        a, b, c = at[0], at[1], at[2]
        x = _inside(work, j, a, lanes.steps[lane]) if lanes.state.known == 1 else 2.0 * a - b
        if lanes.state.known > 2:
            slope_b, slope_c = (values[1] - values[0]) / (b - a), (values[2] - values[0]) / (c - a)
            curvature = (slope_b - slope_c) / (b - c)
            lowest = 0.5 * (a + b - slope_b / curvature)
            least = min((b - a) ** 2, (c - a) ** 2, (b - c) ** 2)
            descent.state.is_nonconvex |= (
                -math.inf < curvature * least < -1e6 * rounding_of(values[2])
            )
            x = 3.0 * a - 2.0 * b if (b - a) * (c - a) > 0.0 else 0.5 * (a + c)
            if 0.0 < curvature < math.inf and 0.0 < abs(lowest - a) < _FARTHEST * abs(b - a):
                x = lowest
        if not work.box.lower[j] < x < work.box.upper[j] and a in (
            work.box.lower[j],
            work.box.upper[j],
        ):
            x = 0.5 * (a + b)
        add_axis_trial(lanes.trials, work.box, j, x)


@inlined
def _begin_merge(work: Workspace, descent: Descent, lanes: Lanes) -> None:
    point, order, merged, gains = work.subspace.point, lanes.order, lanes.merged, 0
    for lane in range(order.size):
        place = lane
        while place > 0 and lanes.values[lane, 0] < lanes.values[order[place - 1], 0]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = lane
    for rank in range(order.size - 1, -1, -1):  # so that a coordinate's best lane has the last word
        _learn(work, descent, lanes, order[rank])
    latest = lanes.best
    copy(point, latest, point.size)
    for lane in order:
        j = lanes.trials.coordinates[lane]
        if lanes.values[lane, 0] < descent.state.value and latest[j] == point[j]:
            if gains:
                copy(latest, merged.points[gains - 1], point.size)
                latest = merged.points[gains - 1]
            latest[j] = lanes.positions[lane, 0]
            gains += 1
    merged.state.count, merged.state.evaluated = max(gains - 1, 0), 0
    lanes.state.is_merging = True


@inlined
def _learn(work: Workspace, descent: Descent, lanes: Lanes, lane: int) -> None:
    j, at = lanes.trials.coordinates[lane], lanes.positions[lane]
    has_gained, moved = lanes.values[lane, 0] < descent.state.value, at[0] - work.subspace.point[j]
    step = 2.0 * abs(at[1] - at[0])
    if not lanes.state.is_jumping:
        is_flat = lanes.values[lane, 0] == lanes.values[lane, 2]
        step = _STEP_FACTOR * descent.steps[j] if is_flat else max(step, abs(moved))
    elif has_gained:
        remember_length(lanes.paid, j, abs(moved) / descent.reach[j])
    if has_gained or not lanes.state.is_jumping:
        descent.steps[j] = max(min(step, descent.reach[j]), 1e-15 * abs(at[0]), 1e-150)


@inlined
def _end(work: Workspace, descent: Descent, lanes: Lanes) -> bool:
    """Returns whether that ends the round."""
    state, best, value = lanes.state, lanes.best, lanes.values[lanes.order[0], 0]
    for row in range(lanes.merged.state.count):
        if lanes.merged.values[row] < value:
            best, value = lanes.merged.points[row], lanes.merged.values[row]
    if value < descent.state.value:
        move_to(work, descent, best, value)
    work.gate.state.iterations += 1
    state.is_merging, state.covered = False, state.covered + lanes.steps.size
    if state.covered < work.box.free.size:
        return False
    state.covered %= work.box.free.size
    return True


WIDE_JUMPS = Move(partial(_new_state, True), _advance)
WIDE_SWEEP = Move(partial(_new_state, False), _advance)
