"""Jumps: one coordinate at a time leaps to another valley, and a short search looks down it.

A jump's length is drawn at random. Local minima are often evenly spaced, so in `auto` half of the
jumps reuse the length of one that lowered f, on this coordinate or on another.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._draws import (
    begin_draw,
    choose_next,
    end_draw,
    is_simplex_done,
    next_step,
    value_of_trial,
)
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.adaptive._scales import rounding_of
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._gate import may_go_on
from snm_hpc.solvers.search._random import Generator, below, random_sign, uniform
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import NOTHING, REFLECTED, set_axis, tell

_DECADES = 2.5  # a jump is log-uniform, from the reach down by this many powers of ten
_STEP_AFTER_JUMP = 0.25  # the first edge of the simplex, as a share of the jump
_EVALUATIONS = 8  # of that simplex
_OWN_LENGTH = 0.3  # the share of the repeated lengths that are the coordinate's own
_STEP_AFTER_REPEAT, _EVALUATIONS_AFTER_REPEAT = 0.1, 6  # such a jump lands near a minimum


class Jumps(NamedTuple):
    # For each coordinate, length / reach of its last jump that lowered f; 0 if none has.
    paid: Floats  # empty in asnm, which reuses no length


@subroutine
def _advance(work: Workspace, descent: Descent, jumps: Jumps) -> bool:
    simplex = descent.simplex
    while may_go_on(work.gate):
        if simplex.state.move == NOTHING:
            _begin_jump(work, descent, jumps)
        work.gate.state.iterations += tell(simplex, value_of_trial(work, descent))
        if simplex.state.move == REFLECTED and simplex.state.iterations == 0:
            descent.state.is_nonconvex |= _curves_downwards(descent)
        if is_simplex_done(descent):
            if simplex.values[0] < descent.state.value:
                _remember(descent, jumps, work.subspace.coordinates[0])
            if end_draw(work, descent):
                return True
    return False


@inlined
def _begin_jump(work: Workspace, descent: Descent, jumps: Jumps) -> None:
    choose_next(work, descent, 1)
    j = work.subspace.coordinates[0]
    x, step, evaluations = draw_jump(work, descent, jumps.paid, j)
    set_axis(descent.simplex, 0, x, step, work.box.lower[j], work.box.upper[j])
    begin_draw(work, descent, 1, evaluations)


@inlined
def draw_jump(work: Workspace, descent: Descent, paid: Floats, j: int) -> tuple[float, float, int]:
    """Where coordinate j lands, its first step from there, and its number of evaluations."""
    generator = work.generator
    reach = random_sign(generator) * descent.reach[j]
    length = 10.0 ** (-_DECADES * uniform(generator))
    step, evaluations = _STEP_AFTER_JUMP, _EVALUATIONS
    if paid.size and uniform(generator) < 0.5:
        source = j if uniform(generator) < _OWN_LENGTH else below(generator, paid.size)
        if paid[source] > 0.0:
            length, step, evaluations = paid[source], _STEP_AFTER_REPEAT, _EVALUATIONS_AFTER_REPEAT
    x = _landing(work.box, generator, j, work.subspace.point[j], reach * length)
    return x, step * (reach * length), evaluations


@inlined
def _curves_downwards(descent: Descent) -> bool:
    """Whether the parabola through the current point and the two vertices is clearly concave."""
    simplex, x, value = descent.simplex, descent.origin[0], descent.state.value
    a, b = simplex.vertices[simplex.order[0], 0] - x, simplex.vertices[simplex.order[1], 0] - x
    curvature = ((simplex.values[0] - value) / a - (simplex.values[1] - value) / b) / (a - b)
    rounding = rounding_of(max(abs(value), abs(simplex.values[1])))
    return -math.inf < curvature * min(a * a, b * b, (a - b) ** 2) < -1e6 * rounding


@inlined
def _remember(descent: Descent, jumps: Jumps, j: int) -> None:
    simplex = descent.simplex
    descent.steps[j] = next_step(descent, 0, j)  # the next sweep polishes the new valley
    length = abs(simplex.vertices[simplex.order[0], 0] - descent.origin[0]) / descent.reach[j]
    remember_length(jumps.paid, j, length)


@inlined
def remember_length(paid: Floats, j: int, length: float) -> None:
    if paid.size and length > 10.0**-_DECADES:
        paid[j] = length


@inlined
def _landing(box: Box, generator: Generator, j: int, x: float, jump: float) -> float:
    if box.lower[j] <= x + jump <= box.upper[j]:
        return x + jump
    if box.lower[j] <= x - jump <= box.upper[j]:
        return x - jump
    low, high = box.start_lower[j], box.start_upper[j]
    return clip(low + uniform(generator) * (high - low), box.lower[j], box.upper[j])


JUMPS = Move(lambda *_: Jumps(np.zeros(0)), _advance)
LEARNING_JUMPS = Move(lambda work, *_: Jumps(np.zeros(work.start.size)), _advance)
