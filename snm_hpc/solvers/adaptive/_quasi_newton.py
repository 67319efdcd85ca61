"""Quasi-Newton steps on simplex gradients. A round ends with the first step that makes progress.

After a step in vain it tries central differences, and then ever longer edges, which see through
noise. Where two lengths of edge give the same curvatures, f is smooth and the round ends at its
minimum. Where they do not, the descent is marked as rough.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, dot, zero_vectors
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent, move_to
from snm_hpc.solvers.adaptive._gradient import Gradient, begin_gradient, new_gradient, read_batch
from snm_hpc.solvers.adaptive._line_search import Line, begin_line, place_on_line, tell_line
from snm_hpc.solvers.adaptive._move import Move, Moves, advance_move, has_move, new_moves
from snm_hpc.solvers.adaptive._scales import (
    is_negligible,
    progress_of_round,
    relative_length,
    rounding_of,
)
from snm_hpc.solvers.adaptive._secants import (
    Secants,
    add_secant,
    begin_secants,
    new_secants,
    newton_direction,
    secants_kept,
    set_diagonals,
)
from snm_hpc.solvers.adaptive.wide._fan import fan_along
from snm_hpc.solvers.search._batch import evaluate_along_axes
from snm_hpc.solvers.search._gate import may_go_on, value_at
from snm_hpc.solvers.search._workspace import Workspace

_BETWEEN_STEPS, _IN_GRADIENT, _ON_LINE, _IN_VAIN = range(4)
# Second differences, in roundings of f. A curvature needs longer edges than a slope.
_FORWARD_SIGNAL, _CENTRAL_SIGNAL, _CURVATURE_SIGNAL = 1e2, 1e3, 1e6
_WIDENINGS = 4
_WIDENING = 1000.0  # of the second differences, so about 30 times the edges
_HOLDING_PASSES = 3
_FEW_WORKERS = 8
_STRETCH = 100.0  # a step that is this far too short to show a gain is still tried, stretched


class QuasiNewtonState(Record):
    starts: int  # the descent's, when all this was last forgotten
    stage: int
    gradients: int
    next_curvatures: int  # the gradient that measures them again; the gaps double
    stays_central: bool  # forward differences have failed
    noise: float  # the least second difference that an edge must give
    widenings: int  # in a row
    began_wide: bool  # noise was above 0 before the first of them: short edges are still untried
    best_value: float  # on the line


class QuasiNewton(NamedTuple):
    state: QuasiNewtonState
    gradient: Gradient
    secants: Secants
    line: Line
    held: Ints  # scratch
    old_point: Floats  # where the gradient before this one was taken
    old_slopes: Floats
    direction: Floats
    trial: Floats
    fan: Moves  # the line search on several workers, if there are any


def _new_state(work: Workspace, descent: Descent, options: Options) -> QuasiNewton:
    n = work.box.lower.size
    secants = new_secants(n, secants_kept(n, bool(work.objective.entry.partial)))
    state, held = QuasiNewtonState(), np.zeros(n, np.int64)
    line, (old_point, old_slopes, direction, trial) = Line(), zero_vectors(4, n)
    fan = new_moves(
        [fan_along(line, direction) if work.workers > 1 else None], work, descent, options
    )
    vectors = held, old_point, old_slopes, direction, trial
    return QuasiNewton(state, new_gradient(n), secants, line, *vectors, fan)


@subroutine
def _advance(work: Workspace, descent: Descent, newton: QuasiNewton) -> bool:
    state, gradient, point = newton.state, newton.gradient, work.subspace.point
    if descent.state.value == math.inf:
        return True
    if state.starts != descent.state.starts:
        forget(descent, newton)
    while may_go_on(work.gate):
        if state.stage == _BETWEEN_STEPS:
            _begin_step(work, descent, newton)
            state.stage = _IN_GRADIENT
        elif state.stage == _IN_GRADIENT:
            if evaluate_along_axes(work, gradient.batch) and read_batch(work, descent, gradient):
                _learn(descent, newton, point)
                state.stage = _ON_LINE if _begin_line(work, descent, newton) else _IN_VAIN
        elif state.stage == _ON_LINE:
            if has_move(newton.fan, 0):
                is_over = advance_move(work, descent, newton.fan, 0)
            else:
                is_over = _try_step(work, descent, newton)
            if not is_over:
                continue
            if progress_of_round(descent, point):
                state.stage, state.widenings = _BETWEEN_STEPS, 0
                return True
            state.stage = _IN_VAIN
        else:
            state.stage = _BETWEEN_STEPS
            if not _has_another_try(descent, newton):
                return True
    return False


@inlined
def forget(descent: Descent, newton: QuasiNewton) -> None:
    state = newton.state
    state.starts, state.stays_central, state.noise = descent.state.starts, False, 0.0
    state.gradients = state.widenings = state.next_curvatures = 0
    newton.gradient.state.is_first = True
    begin_secants(newton.secants, descent.state.is_snug)


@inlined
def _begin_step(work: Workspace, descent: Descent, newton: QuasiNewton) -> None:
    state = newton.state
    if state.stays_central:
        is_central, signal = True, _CENTRAL_SIGNAL
    elif state.gradients >= state.next_curvatures:
        is_central, signal = True, _CURVATURE_SIGNAL
    elif 2 * work.box.free.size <= work.handover.state.workers:  # it takes no longer
        is_central, signal = True, _CENTRAL_SIGNAL
    else:
        is_central, signal = False, _FORWARD_SIGNAL
    signal = max(signal * rounding_of(descent.state.value), state.noise)
    begin_gradient(work, descent, newton.gradient, is_central, signal)


@inlined
def _learn(descent: Descent, newton: QuasiNewton, point: Floats) -> None:
    """From a new gradient: the diagonals, if it has new curvatures, and a secant."""
    state, secants, reach = newton.state, newton.secants, descent.reach
    slopes, curvatures = newton.gradient.slopes, newton.gradient.curvatures
    if state.gradients >= state.next_curvatures:
        state.next_curvatures = 2 * (state.gradients + 1)
        set_diagonals(secants, reach, slopes, curvatures)
        descent.state.local_rise = 0.0
        for j in range(point.size):
            descent.state.local_rise += 0.5 * abs(curvatures[j]) * reach[j] ** 2
    if state.gradients and not add_secant(
        secants, point, newton.old_point, slopes, newton.old_slopes
    ):
        secants.state.count = state.next_curvatures = 0
    copy(point, newton.old_point, point.size)
    copy(slopes, newton.old_slopes, point.size)
    state.gradients += 1


@inlined
def _find_direction(work: Workspace, newton: QuasiNewton) -> None:
    """A coordinate on a bound is held if its slope, or else the direction, would take it out."""
    box, point = work.box, work.subspace.point
    slopes, direction, count = newton.gradient.slopes, newton.direction, 0
    for j in box.free:
        if slopes[j] == 0.0 and (point[j] <= box.lower[j] or point[j] >= box.upper[j]):
            newton.held[count], count = j, count + 1
    for _ in range(_HOLDING_PASSES):
        newton_direction(newton.secants, slopes, newton.held[:count], direction)
        before = count
        for j in box.free:
            is_out_below = direction[j] < 0.0 and point[j] <= box.lower[j]
            if is_out_below or (direction[j] > 0.0 and point[j] >= box.upper[j]):
                direction[j], newton.held[count], count = 0.0, j, count + 1
        if count == before:
            return


@inlined
def _begin_line(work: Workspace, descent: Descent, newton: QuasiNewton) -> bool:
    """False if no step promises a gain."""
    box, point, state = work.box, work.subspace.point, descent.state
    slopes, direction = newton.gradient.slopes, newton.direction
    _find_direction(work, newton)
    slope = dot(slopes, direction)
    if not -math.inf < slope < 0.0:
        return False
    has_floor = is_negligible(descent, -slope, state.tolerance)
    length = floored_length = 0.0
    for j in range(point.size):
        length = max(length, relative_length(descent, j, point[j], direction[j], has_floor))
        floored = relative_length(descent, j, point[j], direction[j], True)
        floored_length = max(floored_length, floored)
    visible = rounding_of(state.value) / -slope
    shortest = max(visible, state.tolerance / length)
    longest = max(state.longest_step / floored_length, _STRETCH * visible)
    # On many workers a gradient is hardly dearer than a trial, so the search may be less exact.
    cost = max(_FEW_WORKERS * box.free.size // max(work.handover.state.workers, _FEW_WORKERS), 1)
    begin_line(newton.line, slope, shortest, longest, cost)
    return shortest < _STRETCH


@inlined
def _try_step(work: Workspace, descent: Descent, newton: QuasiNewton) -> bool:
    """One trial of the line search. Returns whether that is over, and then takes its best step."""
    line = newton.line
    place_on_line(work.box, work.subspace.point, newton.direction, line.step, newton.trial)
    value = value_at(work.gate, work.objective, newton.trial)
    if value - descent.state.value < line.best_rise:
        newton.state.best_value = value
    if not tell_line(line, value - descent.state.value):
        return False
    if line.best > 0.0:
        place_on_line(work.box, work.subspace.point, newton.direction, line.best, newton.trial)
        move_to(work, descent, newton.trial, newton.state.best_value)
        work.gate.state.iterations += 1
    return True


@inlined
def _has_another_try(descent: Descent, newton: QuasiNewton) -> bool:
    """After a step in vain."""
    state, gradient = newton.state, newton.gradient.state
    if not gradient.is_central:
        state.stays_central = True
        return True
    if state.widenings == 0:
        state.began_wide = state.noise > 0.0
    is_regular = state.widenings > 0 and gradient.irregular == 0
    newton.secants.state.count = state.next_curvatures = 0
    if not is_regular and state.widenings < _WIDENINGS:
        state.noise = _WIDENING * gradient.second_difference
        state.widenings += 1
        return True
    descent.state.is_rough |= not is_regular or state.widenings > 2
    state.noise, state.widenings, state.stays_central = 0.0, 0, False
    return state.began_wide


QUASI_NEWTON = Move(_new_state, _advance)
