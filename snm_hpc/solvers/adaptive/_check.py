"""The convergence check of nm, snm and asnm.

Their own rules also hold for a simplex that a bound has flattened, that began too small, that has
collapsed on a slope or a kink, or for an f whose level hides its changes. So a short descent goes
on from the point, by quasi-Newton steps and, at small n, by fresh simplices. The claim is false as
soon as that gets anywhere. Its steps are kept short, so that the result stays the solver's own.
"""

import math
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import (
    EQUAL_VALUES,
    Descent,
    begin_round,
    move_to,
    new_descent,
)
from snm_hpc.solvers.adaptive._move import Moves, advance_move, has_move, new_moves
from snm_hpc.solvers.adaptive._quasi_newton import QUASI_NEWTON
from snm_hpc.solvers.adaptive._scales import (
    begin_scales,
    progress_of_round,
    progress_since,
    update_scales,
)
from snm_hpc.solvers.adaptive._secants import secants_kept
from snm_hpc.solvers.adaptive._whole_simplex import LARGEST_SMALL_N, ROUGH_TRIES, WHOLE_SIMPLEX
from snm_hpc.solvers.search._compiled_driver import CompiledSolver
from snm_hpc.solvers.search._gate import CONVERGED, FALSE_CONVERGENCE, finish, may_go_on
from snm_hpc.solvers.search._workspace import Workspace

_NEWTON, _SIMPLEX = range(2)
_MOST_ROUNDS = 200  # of either move, whose progress has not added up to a refutation


class CheckState(Record):
    distance: float  # a better point this far away, relative to a coordinate's scale, refutes
    claimed_value: float
    move: int
    rounds: int  # of this move
    idle_simplices: int


class Check(NamedTuple):
    state: CheckState
    descent: Descent
    moves: Moves
    claimed_point: Floats


def _new_state(work: Workspace, options: Options) -> Check:
    # Values that agree to ε leave x uncertain by about √ε.
    state = CheckState(distance=min(100 * math.sqrt(options["epsilon"]), 0.1))
    descent = new_descent(work, options, EQUAL_VALUES)
    descent.state.tolerance = min(100 * options["epsilon"], 0.1)
    descent.state.longest_step = 4 * state.distance
    simplex = WHOLE_SIMPLEX if work.box.free.size <= LARGEST_SMALL_N else None
    moves = new_moves([QUASI_NEWTON, simplex], work, descent, options)
    return Check(state, descent, moves, work.start.copy())


@kernel
def _advance(work: Workspace, check: Check) -> None:
    state, descent, gate, point = check.state, check.descent, work.gate, work.subspace.point
    if descent.state.starts == 0:
        _begin(work, check)
    while may_go_on(gate) and advance_move(work, descent, check.moves, state.move):
        if gate.state.best_value < descent.state.value:
            move_to(work, descent, gate.best_point, gate.state.best_value)
        if progress_since(descent, check.claimed_point, state.claimed_value, point, state.distance):
            finish(gate, FALSE_CONVERGENCE)
        elif _is_over(check, progress_of_round(descent, point)):
            finish(gate, CONVERGED)
        begin_round(descent, point)


@inlined
def _begin(work: Workspace, check: Check) -> None:
    gate, descent = work.gate, check.descent
    begin_scales(descent, work.box, work.start)
    update_scales(descent, work.box, gate.best_point)
    move_to(work, descent, gate.best_point, gate.state.best_value)
    descent.state.starts, descent.state.last_move = 1, 1.0
    descent.state.evaluations = gate.state.evaluations  # the simplex's patience grows with it
    descent.state.first_value, check.state.claimed_value = gate.trace[0, 2], gate.state.best_value
    copy(gate.best_point, check.claimed_point, work.start.size)
    begin_round(descent, gate.best_point)


@inlined
def _is_over(check: Check, progress: float) -> bool:
    state = check.state
    state.rounds += 1
    if progress and state.rounds < _MOST_ROUNDS:
        return False
    if state.move == _NEWTON:
        state.move, state.rounds = _SIMPLEX, 0
        return not has_move(check.moves, _SIMPLEX)
    state.idle_simplices += 1
    return state.idle_simplices >= (ROUGH_TRIES if check.descent.state.is_rough else 1)


CHECK = CompiledSolver(_new_state, _advance, lambda n, _: n * 2 * secants_kept(n, False))
