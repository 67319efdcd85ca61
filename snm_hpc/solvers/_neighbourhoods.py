"""The small simplices of `asnm`: which coordinates each spans, where it starts, how large it is."""

import math
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.problems._jit import inlined, record
from snm_hpc.problems._objective import Objective
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers._box import Box, clip
from snm_hpc.solvers._core import Core
from snm_hpc.solvers._gate import OPEN, leave_subspace
from snm_hpc.solvers._random import below, draw_distinct, uniform
from snm_hpc.solvers._simplex import EDGE, REFLECTED, Simplex, begin, set_axis, tell

SWEEP, NEIGHBOURS, RANDOM, JUMP = range(4)
KINDS = 4

_FIRST_STEP = 0.1  # of the box's width
_JUMP_DECADES = 2.5  # a jump is log-uniform, from the box's width down by this many powers of ten
_STEP_AFTER_JUMP = 0.25  # of the jump

_new_scalars = record(
    kind=np.int64,
    largest_q=np.int64,
    covered=np.int64,  # coordinates drawn in this round
    evaluations_left=np.int64,  # in this draw
    first_iteration=np.int64,
    fits_parabolas=np.bool_,
    remembers_steps=np.bool_,
)


class Draws(NamedTuple):
    state: Any
    pool: Ints  # the free coordinates, in no order
    steps: Floats  # for each kind but JUMP, the edge along each coordinate
    origin: Floats  # where the drawn coordinates were


def new_draws(box: Box, largest_q: int) -> Draws:
    state = _new_scalars()
    state["largest_q"] = largest_q
    return Draws(state, box.free.copy(), np.zeros((JUMP, box.lower.size)), np.zeros(largest_q))


@inlined
def forget_steps(draws: Draws, box: Box) -> None:
    for kind in range(JUMP):
        for j in range(box.lower.size):
            draws.steps[kind, j] = _FIRST_STEP * _width(box, j)


@inlined
def begin_draw(core: Core, objective: Objective, box: Box, draws: Draws) -> None:
    state, subspace, generator = draws.state, core.subspace, core.generator
    kind, q = state.kind, 1
    if NEIGHBOURS <= kind <= RANDOM and state.largest_q > 1:
        q = 2 + below(generator, state.largest_q - 1)
    if kind == RANDOM:
        draw_distinct(generator, draws.pool, subspace.coordinates, q)
    else:
        first = min(state.covered, box.free.size - q)
        for k in range(q):
            subspace.coordinates[k] = box.free[first + k]
    state.covered += q
    state.evaluations_left = 8 if kind == JUMP else 6 * q * q
    state.first_iteration = core.simplex.state.iterations
    for k in range(q):
        j = subspace.coordinates[k]
        x = draws.origin[k] = subspace.point[j]
        sign = 1.0 if uniform(generator) < 0.5 else -1.0
        if kind == JUMP:
            jump = sign * _width(box, j) * 10.0 ** (-_JUMP_DECADES * uniform(generator))
            x, step = _landing(box, generator, j, x, jump), _STEP_AFTER_JUMP * jump
        else:
            step = sign * draws.steps[kind, j]
        set_axis(core.simplex, k, x, step, box.lower[j], box.upper[j])
    open_subspace(subspace, objective, q)
    begin(core.simplex, q, EDGE)


@inlined
def tell_draw(simplex: Simplex, draws: Draws, value: float, is_draw: bool) -> None:
    """`tell`, but a sweep's first iteration ends at the lowest point of a parabola, if one fits."""
    state, x = draws.state, simplex.trial[0]
    has_three_points = (
        simplex.state.move == REFLECTED and simplex.state.iterations == state.first_iteration
    )
    tell(simplex, value)
    if not (has_three_points and is_draw and state.kind == SWEEP and state.fits_parabolas):
        return
    a, b = simplex.vertices[simplex.order[0], 0], simplex.vertices[simplex.order[1], 0]
    slope_a, slope_b = (simplex.values[0] - value) / (a - x), (simplex.values[1] - value) / (b - x)
    curvature = (slope_a - slope_b) / (a - b)
    lowest = 0.5 * (x + a - slope_a / curvature)
    if 0.0 < curvature < math.inf and abs(lowest - x) < 10.0 * abs(a - b):
        simplex.trial[0] = clip(lowest, simplex.lower[0], simplex.upper[0])
        state.evaluations_left = 1


@inlined
def end_draw(core: Core, objective: Objective, box: Box, draws: Draws, is_better: bool) -> None:
    """Move to the best vertex if it is better, and remember how large the simplex has become."""
    state, simplex = draws.state, core.simplex
    q, best = simplex.state.q, simplex.vertices[simplex.order[0]]
    # A first simplex whose values are all alike may be too small to see anything.
    is_flat = simplex.state.end != OPEN and simplex.state.iterations == state.first_iteration
    if state.remembers_steps and (is_better or state.kind != JUMP):
        for k in range(q):
            j, extent = core.subspace.coordinates[k], 0.0
            for row in range(q + 1):
                extent = max(extent, abs(simplex.vertices[row, k] - best[k]))
            step = min((8.0 if is_flat else 2.0) * extent, _width(box, j))
            step = max(step, 1e-15 * abs(best[k]), 1e-150)
            if state.kind == JUMP:  # the next sweep polishes the new valley
                draws.steps[SWEEP, j] = step
            else:
                draws.steps[state.kind, j] = max(step, abs(best[k] - draws.origin[k]))
    leave_subspace(core.gate, objective, core.subspace, best if is_better else draws.origin)


@inlined
def _width(box: Box, j: int) -> float:
    return box.start_upper[j] - box.start_lower[j]


@inlined
def _landing(box: Box, generator: Any, j: int, x: float, jump: float) -> float:
    if box.lower[j] <= x + jump <= box.upper[j]:
        return x + jump
    if box.lower[j] <= x - jump <= box.upper[j]:
        return x - jump
    anywhere = box.start_lower[j] + uniform(generator) * _width(box, j)
    return clip(anywhere, box.lower[j], box.upper[j])
