"""Adaptive SNM: a variable neighbourhood search of small simplices. Ours, not the paper's.

A round visits every coordinate about once with one kind of draw, and a pattern move follows it.
The kind that last gained most for an evaluation gets the next round.
"""

import math
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import zero_vectors
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._blocks import NEIGHBOUR_BLOCKS, RANDOM_BLOCKS
from snm_hpc.solvers.adaptive._descent import Descent, begin_descent, begin_round, new_descent
from snm_hpc.solvers.adaptive._jumps import JUMPS
from snm_hpc.solvers.adaptive._move import Moves, advance_move, new_moves
from snm_hpc.solvers.adaptive._pattern import PATTERN
from snm_hpc.solvers.adaptive._sweep import SWEEP
from snm_hpc.solvers.search._box import draw_start
from snm_hpc.solvers.search._compiled_driver import CompiledSolver
from snm_hpc.solvers.search._gate import CONVERGED, finish, may_go_on
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import relative_gap

_MOVES = (SWEEP, NEIGHBOUR_BLOCKS, RANDOM_BLOCKS, JUMPS, PATTERN)
_JUMPS, _PATTERN = _MOVES.index(JUMPS), _MOVES.index(PATTERN)
_KINDS = 4  # of draw: all moves but the last
_LEAST_SHARE = (0.05, 0.05, 0.05, 0.1)  # of the evaluations, for each kind
_ROUNDING = 4e-16  # a simplex whose values agree to this is flat
_JUMP_MEMORY = 0.3  # jumps gain rarely, so their rate falls at most to this share in one round


class AsnmState(Record):
    epsilon: float
    patience: float  # evaluations without improvement that end a descent
    multistart: bool
    is_started: bool  # the current point has a value
    kind: int  # of this round's draws
    is_in_pattern: bool  # the draws are over
    round_evaluations: int  # when the round began
    improved_value: float  # at the last improvement by more than ε
    improved_evaluations: int


class Asnm(NamedTuple):
    state: AsnmState
    descent: Descent
    moves: Moves
    rates: Floats  # for each kind, its latest gain an evaluation; infinite until it has had a round
    spent: Floats  # its evaluations since the start


def _new_state(work: Workspace, options: Options) -> Asnm:
    state = AsnmState(
        epsilon=options["epsilon"],
        patience=options["zeta"] * work.box.free.size,
        multistart=options["multistart"],
    )
    descent = new_descent(work, options, _ROUNDING)
    return Asnm(state, descent, new_moves(_MOVES, work, descent, options), *zero_vectors(2, _KINDS))


@kernel
def _advance(work: Workspace, asnm: Asnm) -> None:
    state, descent, gate, point = asnm.state, asnm.descent, work.gate, work.subspace.point
    while may_go_on(gate):
        if not state.is_started:
            begin_descent(work, descent)
            _forget(state, asnm.rates, asnm.spent, descent.state.value, gate.state.evaluations)
        else:
            move = _PATTERN if state.is_in_pattern else state.kind
            if not advance_move(work, descent, asnm.moves, move):
                return
            gain = descent.state.round_value - descent.state.value
            state.is_in_pattern = move < _JUMPS and gain > 0.0
            if state.is_in_pattern:
                continue
            _rate_round(state, asnm.rates, asnm.spent, gain, gate.state.evaluations)
            if _is_descent_over(state, descent.state.value, gate.state.evaluations):
                is_blind = descent.state.value == math.inf and state.kind == _JUMPS
                if state.multistart or (is_blind and gate.state.evaluations <= state.patience):
                    draw_start(work.box, work.generator, point)
                    state.is_started = False
                else:
                    finish(gate, CONVERGED)
                continue
        state.kind = _next_kind(state, asnm.rates, asnm.spent, descent.state.value)
        state.round_evaluations = gate.state.evaluations
        begin_round(descent, point)


@inlined
def _forget(state: AsnmState, rates: Floats, spent: Floats, value: float, evaluations: int) -> None:
    state.is_started, state.improved_value, state.improved_evaluations = True, value, evaluations
    for kind in range(_KINDS):
        rates[kind], spent[kind] = math.inf, 0.0


@inlined
def _next_kind(state: AsnmState, rates: Floats, spent: Floats, value: float) -> int:
    total = spent[0] + spent[1] + spent[2] + spent[3]
    best, starved = 0, -1
    for kind in range(_KINDS):
        best = kind if rates[kind] > rates[best] else best
        starved = kind if spent[kind] < _LEAST_SHARE[kind] * total else starved
    if starved >= 0 and rates[best] < math.inf:
        return starved
    is_at_rest = rates[best] <= 1e-3 * state.epsilon * abs(value) < math.inf
    return _JUMPS if is_at_rest else best


@inlined
def _rate_round(
    state: AsnmState, rates: Floats, spent: Floats, gain: float, evaluations: int
) -> None:
    kind, used = state.kind, evaluations - state.round_evaluations
    rate = gain / used if gain > 0.0 else 0.0
    is_remembered = kind == _JUMPS and rates[kind] < math.inf
    rates[kind] = max(rate, _JUMP_MEMORY * rates[kind]) if is_remembered else rate
    spent[kind] += used


@inlined
def _is_descent_over(state: AsnmState, value: float, evaluations: int) -> bool:
    """After too long without improvement, or when not even jumps have found a finite value."""
    gap = relative_gap(value, state.improved_value, state.epsilon)  # NaN from an infinite value
    if value < state.improved_value and not gap <= state.epsilon:
        state.improved_value, state.improved_evaluations = value, evaluations
    is_blind = value == math.inf and state.kind == _JUMPS
    return is_blind or evaluations - state.improved_evaluations > state.patience


ASNM = CompiledSolver(_new_state, _advance, lambda n, options: min(options["q"], n) ** 2)
