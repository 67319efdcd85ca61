"""The pattern move: a small simplex along the ways that the last few rounds have come.

Its vertices are weights w, which stand for the point x + Σ w[k] (x - past[k]). With one direction
that is the pattern move of Hooke and Jeeves. It follows a round, and goes on from its start.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import LEAST_CAPACITY, Descent, move_to
from snm_hpc.solvers.adaptive._draws import is_simplex_done
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._gate import may_go_on, value_at
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import EDGE, NOTHING, begin, set_axis, tell

_DIRECTIONS = LEAST_CAPACITY
_LARGEST_WEIGHT = 1e6


class PatternState(Record):
    starts: int  # the descent's, when `past` was last forgotten
    held: int  # rows of `past` in use
    solves: int


class Pattern(NamedTuple):
    state: PatternState
    past: Floats  # row 0 is where this round began, and row k is about 2ᵏ rounds old
    trial: Floats


def _new_state(work: Workspace, descent: Descent, options: Options) -> Pattern:
    n = work.box.lower.size
    return Pattern(PatternState(), np.zeros((_DIRECTIONS, n)), np.zeros(n))


@subroutine
def _advance(work: Workspace, descent: Descent, pattern: Pattern) -> bool:
    gate, simplex, point = work.gate, descent.simplex, work.subspace.point
    while may_go_on(gate):
        if simplex.state.move == NOTHING:
            _begin(descent, pattern)
            value = descent.state.value  # the first vertex is the current point
        else:
            _place_trial(pattern, work.box, point, simplex.trial)
            value = value_at(gate, work.objective, pattern.trial)
            descent.state.evaluations_left -= 1
        gate.state.iterations += tell(simplex, value)
        if is_simplex_done(descent):
            simplex.state.move = NOTHING
            if simplex.values[0] < descent.state.value:
                _place_trial(pattern, work.box, point, simplex.vertices[simplex.order[0]])
                move_to(work, descent, pattern.trial, simplex.values[0])
            _age_the_past(pattern)
            return True
    return False


@inlined
def _begin(descent: Descent, pattern: Pattern) -> None:
    state = pattern.state
    if state.starts != descent.state.starts:
        state.starts, state.held, state.solves = descent.state.starts, 1, 0
    copy(descent.round_start, pattern.past[0], pattern.trial.size)
    for k in range(state.held):
        set_axis(descent.simplex, k, 0.0, 1.0, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    begin(descent.simplex, state.held, EDGE)
    descent.state.evaluations_left = 4 * state.held * state.held + 4


@inlined
def _place_trial(pattern: Pattern, box: Box, point: Floats, weights: Floats) -> None:
    trial = pattern.trial
    copy(point, trial, point.size)
    for k in range(pattern.state.held):
        past, weight = pattern.past[k], weights[k]
        for j in range(point.size):
            trial[j] += weight * (point[j] - past[j])
    for j in range(point.size):
        trial[j] = clip(trial[j], box.lower[j], box.upper[j])


@inlined
def _age_the_past(pattern: Pattern) -> None:
    """Row k takes over row k - 1 after every 2ᵏ solves, or as soon as it is empty."""
    state, past = pattern.state, pattern.past
    state.solves += 1
    oldest = state.held
    if oldest == _DIRECTIONS:
        oldest = 0
        while oldest + 1 < _DIRECTIONS and state.solves % (2 << oldest) == 0:
            oldest += 1
    for k in range(oldest, 0, -1):
        copy(past[k - 1], past[k], pattern.trial.size)
    state.held = min(state.held + 1, _DIRECTIONS)


PATTERN = Move(_new_state, _advance)
