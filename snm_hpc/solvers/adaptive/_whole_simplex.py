"""Nelder-Mead on all coordinates, with the coefficients of Gao and Han (2012). For small n.

It needs no gradient, and so gets along kinks and through noise. It begins afresh, in a random
orientation, whenever it has collapsed, has given up, or another move has left it behind.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, dot, mix, scale
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import EQUAL_VALUES, Descent
from snm_hpc.solvers.adaptive._move import Move, Moves, advance_move, has_move, new_moves
from snm_hpc.solvers.adaptive._scales import progress_of_round, scale_of
from snm_hpc.solvers.adaptive.wide._lookahead import lookahead_for
from snm_hpc.solvers.search._gate import OPEN, may_go_on, point_was_moved, value_at
from snm_hpc.solvers.search._random import fill_normal, new_key
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import GIVEN, NOTHING, Simplex, begin, new_simplex, tell

LARGEST_SMALL_N = 24  # above, a simplex takes too long to find its shape
ROUGH_TRIES = 3  # simplices in vain before a minimum of a rough f counts as one
_EDGE = 0.1  # of a coordinate's size
_LAP = 10  # evaluations a vertex between two looks at the progress
# Without progress it gives up after √n laps, or ten times that where f is rough. A descent that has
# taken long deserves a long try too: this share of its evaluations.
_ROUGH_LAPS, _SHARE = 10.0, 0.3


class WholeSimplexState(Record):
    value: float  # the descent's, when this move last had it
    begun: int  # simplices
    evaluations: int  # in this round


class WholeSimplex(NamedTuple):
    state: WholeSimplexState
    simplex: Simplex
    trial: Floats
    lookahead: Moves  # on several workers
    found: Floats  # by that: the value of the trial


def _new_state(work: Workspace, descent: Descent, options: Options) -> WholeSimplex:
    box, n = work.box, max(work.box.free.size, 2)
    coefficients = {"alpha": 1, "beta": 1 + 2 / n, "gamma": 0.75 - 0.5 / n, "delta": 1 - 1 / n}
    simplex = new_simplex(box.free.size, {**options, **coefficients, "epsilon": EQUAL_VALUES})
    simplex.lower[:], simplex.upper[:] = box.lower[box.free], box.upper[box.free]
    state, found = WholeSimplexState(value=math.nan), np.zeros(1)
    ahead = [lookahead_for(simplex, found) if work.workers > 1 else None]
    return WholeSimplex(
        state, simplex, box.lower.copy(), new_moves(ahead, work, descent, options), found
    )


@subroutine
def _advance(work: Workspace, descent: Descent, whole: WholeSimplex) -> bool:
    state, simplex, free, point = whole.state, whole.simplex, work.box.free, work.subspace.point
    lap = _LAP * (free.size + 1)
    laps = math.sqrt(free.size) * (_ROUGH_LAPS if descent.state.is_rough else 1.0)
    patience = max(laps * lap, _SHARE * descent.state.evaluations / work.handover.state.workers)
    while may_go_on(work.gate):
        if simplex.state.move == NOTHING or state.value != descent.state.value:
            _begin(work, descent, whole)
            value = descent.state.value  # the first vertex is the current point
        else:
            for k in range(free.size):
                whole.trial[free[k]] = simplex.trial[k]
            if not has_move(whole.lookahead, 0):
                value = value_at(work.gate, work.objective, whole.trial)
            elif advance_move(work, descent, whole.lookahead, 0):
                value = whole.found[0]
            else:
                return False
            state.evaluations += 1
        if value < descent.state.value:
            state.value = descent.state.value = value
            copy(whole.trial, point, point.size)
        work.gate.state.iterations += tell(simplex, value)
        is_over = simplex.state.end != OPEN
        if is_over or (state.evaluations and state.evaluations % lap == 0):
            has_gained = progress_of_round(descent, point) > 0.0
            is_over |= _has_collapsed(work, descent, simplex)
            if is_over or (not has_gained and state.evaluations >= patience):
                simplex.state.move = NOTHING
            if has_gained or simplex.state.move == NOTHING:
                state.evaluations = 0
                point_was_moved(work.gate, work.objective, work.subspace)
                return True
    return False


@inlined
def _begin(work: Workspace, descent: Descent, whole: WholeSimplex) -> None:
    state, simplex, free, point = whole.state, whole.simplex, work.box.free, work.subspace.point
    vertices = simplex.vertices
    for row in range(1, free.size + 1):  # orthonormal edges, by Gram and Schmidt
        fill_normal(vertices[row], new_key(work.generator))
        for earlier in range(1, row):
            mix(vertices[row], 1.0, vertices[earlier], -dot(vertices[row], vertices[earlier]))
        scale(vertices[row], 1.0 / math.sqrt(dot(vertices[row], vertices[row])))
    for k in range(free.size):
        j, low, high = free[k], simplex.lower[k], simplex.upper[k]
        x = vertices[0, k] = point[j]
        edge = _edge(descent, j, x, state.begun % 3)
        for row in range(1, free.size + 1):
            step = edge * vertices[row, k]
            vertices[row, k] = clip(x + step if low <= x + step <= high else x - step, low, high)
    state.value = descent.state.value
    state.begun += 1
    begin(simplex, free.size, GIVEN)


@inlined
def _edge(descent: Descent, j: int, x: float, turn: int) -> float:
    """By turns it fits the coordinate as it is now, the latest move, and its largest size."""
    state, own = descent.state, scale_of(descent, j, x)
    size = descent.sizes[j] if turn == 2 else max(abs(x), 1e-3 * own)
    share = min(state.longest_step, 1e3 * state.last_move) if turn == 1 else state.longest_step
    return min(_EDGE * min(size, descent.reach[j]), share * own)


@inlined
def _has_collapsed(work: Workspace, descent: Descent, simplex: Simplex) -> bool:
    vertices = simplex.vertices
    for k in range(simplex.state.q):
        least = descent.state.tolerance * scale_of(descent, work.box.free[k], vertices[0, k])
        for row in range(1, simplex.state.q + 1):
            if abs(vertices[row, k] - vertices[0, k]) > least:
                return False
    return True


WHOLE_SIMPLEX = Move(_new_state, _advance)
