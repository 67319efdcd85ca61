"""`auto`: descents on which the moves race, beside an evolution strategy. Ours, not the paper's.

`_choose` is the policy. docs/explanation/auto.md gives the reasons.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._blocks import NEIGHBOUR_BLOCKS, RANDOM_BLOCKS
from snm_hpc.solvers.adaptive._descent import (
    EQUAL_VALUES,
    Descent,
    begin_descent,
    begin_round,
    move_to,
    new_descent,
)
from snm_hpc.solvers.adaptive._distribution import rows_at
from snm_hpc.solvers.adaptive._evolution import EVOLUTION, batch_rows
from snm_hpc.solvers.adaptive._jumps import LEARNING_JUMPS
from snm_hpc.solvers.adaptive._move import Move, Moves, advance_move, has_move, new_moves
from snm_hpc.solvers.adaptive._pattern import PATTERN
from snm_hpc.solvers.adaptive._quasi_newton import QUASI_NEWTON
from snm_hpc.solvers.adaptive._race import (
    Race,
    begin_race,
    new_race,
    next_racer,
    score_round,
    wake_all,
)
from snm_hpc.solvers.adaptive._ravine import RAVINE
from snm_hpc.solvers.adaptive._restarts import draw_restart
from snm_hpc.solvers.adaptive._scales import begin_scales, progress_of_round, update_scales
from snm_hpc.solvers.adaptive._secants import secants_kept
from snm_hpc.solvers.adaptive._stagnation import (
    Stagnation,
    begin_watching,
    is_stagnant,
    new_stagnation,
    note_progress,
    review,
)
from snm_hpc.solvers.adaptive._sweep import SWEEP
from snm_hpc.solvers.adaptive._whole_simplex import LARGEST_SMALL_N, ROUGH_TRIES, WHOLE_SIMPLEX
from snm_hpc.solvers.adaptive.wide._fan import WIDE_PATTERN
from snm_hpc.solvers.adaptive.wide._lanes import WIDE_JUMPS, WIDE_SWEEP
from snm_hpc.solvers.search._compiled_driver import CompiledSolver
from snm_hpc.solvers.search._gate import CONVERGED, effort_of, finish, may_go_on
from snm_hpc.solvers.search._workspace import Workspace


class _Entry(NamedTuple):
    """Effort is counted in gradients, that is in n steps along an axis."""

    move: Move[Any]
    wide: Move[Any] | None  # on several workers
    first_turns: tuple[float, float] = (0, 0)  # when quasi-Newton steps open, and when jumps do
    longest_wait: float = 0
    smallest_n: int = 1
    largest_n: float = math.inf


MOVES = {
    "quasi-Newton steps": _Entry(QUASI_NEWTON, QUASI_NEWTON, (0, 100), 4),
    "ravine steps": _Entry(RAVINE, RAVINE, (100, 200), 8, smallest_n=2, largest_n=LARGEST_SMALL_N),
    "the whole simplex": _Entry(
        WHOLE_SIMPLEX, WHOLE_SIMPLEX, (200, 200), 32, largest_n=LARGEST_SMALL_N
    ),
    "jumps": _Entry(LEARNING_JUMPS, WIDE_JUMPS, (100, 0), 16),
    "sweeps": _Entry(SWEEP, WIDE_SWEEP, (50, 200), 32),
    "neighbour blocks": _Entry(NEIGHBOUR_BLOCKS, None, (300, 30), 64, smallest_n=5),
    "random blocks": _Entry(RANDOM_BLOCKS, None, (400, 300), 64, smallest_n=LARGEST_SMALL_N + 1),
    "pattern moves": _Entry(PATTERN, WIDE_PATTERN),  # these two do not race
    "the evolution strategy": _Entry(EVOLUTION, EVOLUTION),
}
_NEWTON, _RAVINE, _SIMPLEX, _JUMPS, _SWEEPS, *_, _PATTERN, _EVOLUTION = range(len(MOVES))
_STARTING, _OVER = -2, -1
_RACERS = list(MOVES.values())[:_PATTERN]
_FIRST_TURNS = np.array([entry.first_turns for entry in _RACERS], np.float64).T.copy()
_LONGEST_WAITS = np.array([entry.longest_wait for entry in _RACERS], np.float64)

_TOLERANCE = 1e-5  # of ε, so that by default x is as exact as floats allow
_ROUGH_PATIENCE = 0.3  # the share of zeta · n that a descent waits until a jump has lowered f
_FIRST_SAMPLE = 25.0  # the effort after which one generation samples f across the reach
_RUGGED = 0.05  # f is rugged if wide_rise < _RUGGED · local_rise; see DescentState
_LONG_JUMP = 0.01  # of a coordinate's scale
# The evolution strategy's share of the effort: at first, and then by what found the best value.
_SHARE_AT_FIRST, _SHARE_IF_RUGGED = 0.2, 0.6
_SHARE_AFTER_JUMPS, _SHARE_AFTER_RESTARTS, _SHARE_AFTER_ITSELF = 0.2, 0.4, 0.75


class AutoState(Record):
    patience: float  # evaluations
    multistart: bool
    gradient_effort: float
    move: int
    is_in_pattern: bool
    # The gate's figures when the round began:
    round_effort: int
    round_evaluations: int
    round_record: float
    # Of this descent:
    opens_with_jumps: bool
    has_stalled: bool  # a round of quasi-Newton steps made no progress
    has_jump_paid: bool  # a long jump lowered f, and seems to have reached another valley
    idle_simplices: int  # rounds of the whole simplex without progress, since the last advance
    # Of the evolution strategy:
    has_been_rugged: bool
    share: float  # 0 until a record has set it
    credit: float  # effort that it is owed


class Auto(NamedTuple):
    state: AutoState
    descent: Descent
    moves: Moves
    race: Race
    stagnation: Stagnation
    first_turns: Floats  # for each opening


def _new_state(left_out: tuple[str, ...], work: Workspace, options: Options) -> Auto:
    n, point, workers = work.box.free.size, work.subspace.point, work.workers
    is_incremental = work.objective.entry.partial != 0
    state = AutoState(
        patience=options["zeta"] * n * math.sqrt(workers),  # guesses cost evaluations
        multistart=options["multistart"],
        gradient_effort=max(n, workers) * effort_of(1, point.size, is_incremental),
        move=_STARTING,
    )
    descent = new_descent(work, options, EQUAL_VALUES)
    descent.state.tolerance = _TOLERANCE * options["epsilon"]
    taking_part, first_turns = _line_up(left_out, n, workers > 1)
    moves = new_moves(taking_part, work, descent, options, is_lazy=True)
    moves.load(_JUMPS if is_incremental else _NEWTON)  # the opening, which spares a pause
    race, stagnation = new_race(_LONGEST_WAITS.copy()), new_stagnation(point.size)
    return Auto(state, descent, moves, race, stagnation, first_turns.copy())


@lru_cache(maxsize=64)
def _line_up(
    left_out: tuple[str, ...], n: int, is_wide: bool
) -> tuple[Sequence[Move[Any] | None], Floats]:
    """The moves, with None for those that take no part, and the racers' first turns."""
    moves = [
        (entry.wide if is_wide else entry.move)
        if name not in left_out and entry.smallest_n <= n <= entry.largest_n
        else None
        for name, entry in MOVES.items()
    ]
    return moves, np.where([move is None for move in moves[:_PATTERN]], math.inf, _FIRST_TURNS)


@inlined
def _choose(auto: Auto) -> int:
    """The move that gets the next round, or _OVER."""
    state, race, descent = auto.state, auto.race, auto.descent.state
    patience = state.patience * (1.0 if state.has_jump_paid else _ROUGH_PATIENCE)
    is_stuck = is_stagnant(auto.stagnation, descent.evaluations, patience)
    if auto.stagnation.state.is_hopeless or (is_stuck and not _needs_last_tries(auto, patience)):
        return _OVER
    wants_sample = descent.wide_rise == 0.0 and race.state.clock > _FIRST_SAMPLE
    if (state.credit > 0.0 or wants_sample) and has_move(auto.moves, _EVOLUTION):
        return _EVOLUTION
    race.is_resting[_RAVINE] |= race.is_resting[_NEWTON]
    race.is_resting[_JUMPS] &= is_stuck or not state.has_jump_paid
    if descent.is_rough and next_racer(race) < 0:  # moves that draw at random may yet succeed
        wake_all(race)
        race.is_resting[_NEWTON] = race.is_resting[_RAVINE] = True
    return next_racer(race)


@inlined
def _needs_last_tries(auto: Auto, patience: float) -> bool:
    """A search that ends here claims a minimum. At a kink, that takes several fresh simplices."""
    state, descent = auto.state, auto.descent.state
    if state.multistart or not (descent.is_rough and has_move(auto.moves, _SIMPLEX)):
        return False
    is_endless = is_stagnant(auto.stagnation, descent.evaluations, 30.0 * patience)
    return state.idle_simplices < ROUGH_TRIES and not is_endless


@kernel
def _advance(work: Workspace, auto: Auto) -> None:
    state, descent, gate = auto.state, auto.descent, work.gate
    while may_go_on(gate):
        if state.move == _STARTING:
            _begin_descent(work, auto)
        elif advance_move(
            work, descent, auto.moves, _PATTERN if state.is_in_pattern else state.move
        ):
            has_moved = descent.state.value < descent.state.round_value
            is_drawn = _SWEEPS <= state.move < _PATTERN and not state.is_in_pattern
            state.is_in_pattern = is_drawn and has_moved and has_move(auto.moves, _PATTERN)
            if state.is_in_pattern:
                continue
            _end_round(work, auto)
        else:
            return
        state.move = _choose(auto)
        if state.move != _OVER:
            state.round_effort, state.round_evaluations = gate.state.effort, gate.state.evaluations
            state.round_record = gate.state.best_value
            begin_round(descent, work.subspace.point)
        elif _wants_restart(work, auto):
            draw_restart(work, descent)
            state.move = _STARTING
        else:
            finish(gate, CONVERGED)


@inlined
def _begin_descent(work: Workspace, auto: Auto) -> None:
    state, descent, point = auto.state, auto.descent, work.subspace.point
    begin_scales(descent, work.box, point)
    begin_descent(work, descent)
    begin_watching(auto.stagnation, point, descent.state.value)
    state.has_stalled, state.has_jump_paid, state.idle_simplices = False, False, 0
    # The two openings end in different minima, so they take turns where jumps make sense. An
    # objective that can be evaluated incrementally is partly separable, which favours jumps.
    is_incremental = work.objective.entry.partial != 0
    may_jump = is_incremental or descent.state.is_snug
    state.opens_with_jumps = may_jump and (descent.state.starts % 2 == 1) == is_incremental
    begin_race(auto.race, auto.first_turns[1 if state.opens_with_jumps else 0])


@inlined
def _end_round(work: Workspace, auto: Auto) -> None:
    state, descent, gate, point = auto.state, auto.descent, work.gate.state, work.subspace.point
    is_record = gate.best_value < state.round_record
    # The best point may be a sample or a finite-difference point, and then the descent moves there.
    # It does not while the whole simplex is gaining, since the move would restart that simplex.
    is_on_its_way = state.move == _SIMPLEX and descent.state.value < descent.state.round_value
    if is_record and gate.best_value < descent.state.value and not is_on_its_way:
        move_to(work, descent, work.gate.best_point, gate.best_value)
    if descent.state.first_value == math.inf:
        descent.state.first_value = descent.state.value
    if state.move != _EVOLUTION:
        descent.state.evaluations += gate.evaluations - state.round_evaluations
    progress, gain, has_advanced = progress_of_round(descent, point), 0.0, False
    if progress:
        descent.state.last_move, gain = progress, descent.state.round_value - descent.state.value
        update_scales(descent, work.box, point)
        has_advanced = note_progress(auto.stagnation, descent, point)
    is_idle_simplex = state.move == _SIMPLEX and not progress
    state.idle_simplices = 0 if has_advanced else state.idle_simplices + is_idle_simplex

    effort = max(gate.effort - state.round_effort, 1) / state.gradient_effort
    if state.move == _EVOLUTION:
        state.credit -= effort
        state.share = _SHARE_AFTER_ITSELF if has_advanced else state.share
        if progress:
            wake_all(auto.race)
        return
    state.has_stalled |= state.move == _NEWTON and not progress
    _fund_evolution(auto, effort, progress, is_record and has_advanced)
    score_round(auto.race, state.move, gain, effort)
    if descent.state.starts > 1:
        review(auto.stagnation, auto.race.state.clock, descent.state.value, gate.best_value)


@inlined
def _fund_evolution(auto: Auto, effort: float, progress: float, is_record: bool) -> None:
    """Credits the evolution strategy with effort, once f has shown noise or several minima."""
    state, descent = auto.state, auto.descent.state
    is_rugged = 0.0 < descent.wide_rise < _RUGGED * descent.local_rise
    state.has_been_rugged |= is_rugged
    # On the way down a bowl a jump gains too, but that says nothing of other valleys.
    is_telling = state.has_stalled or is_rugged or (state.opens_with_jumps and descent.is_nonconvex)
    if state.move == _JUMPS and progress > _LONG_JUMP and is_telling:
        state.has_jump_paid = True
        state.share = _SHARE_AFTER_JUMPS if is_record else state.share
    elif is_record and descent.starts > 1 and not state.has_jump_paid:
        state.share = min(state.share, _SHARE_AFTER_RESTARTS)
    if is_rugged or descent.is_rough or state.has_jump_paid or descent.starts > 1:
        share = state.share or (_SHARE_IF_RUGGED if state.has_been_rugged else _SHARE_AT_FIRST)
        state.credit += effort * share / (1.0 - share)


@inlined
def _wants_restart(work: Workspace, auto: Auto) -> bool:
    """Without multistart: to find a finite value, or to give the other opening one try."""
    state, descent, gate = auto.state, auto.descent.state, work.gate.state
    is_blind = gate.best_value == math.inf and gate.evaluations < state.patience
    has_other_minima = descent.is_nonconvex or state.has_jump_paid
    is_first_in_box = descent.starts == 1 and descent.is_snug
    return state.multistart or is_blind or (is_first_in_box and has_other_minima)


def _load(auto: Auto, move: int | None) -> None:
    auto.moves.load(move)


def _floats(n: int, options: Options) -> int:
    return n * (40 + 2 * secants_kept(n, False) + 2 * rows_at(n) + batch_rows(n))


def auto_without(*left_out: str) -> CompiledSolver[Auto]:
    """With keys of `MOVES`, a solver for the ablation."""
    return CompiledSolver(partial(_new_state, left_out), _advance, _floats, load=_load)


AUTO = auto_without()
