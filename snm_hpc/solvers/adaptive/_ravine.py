"""The ravine step of Gelfand and Tsetlin (1961), for narrow valleys that curve. For small n.

A straight step soon climbs such a valley's wall. So this leaps far ahead along the way that a few
quasi-Newton steps have gone, however bad the value there, and lets fresh ones find the floor again.
While that pays, each leap is twice the way that the one before has gained.
"""

import math
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.compiled._intrinsics import call_subroutine
from snm_hpc.compiled._jit import address_for, inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, zero_vectors
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent, begin_round, move_to
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.adaptive._quasi_newton import QUASI_NEWTON, QuasiNewton, forget
from snm_hpc.solvers.search._gate import may_go_on, value_at
from snm_hpc.solvers.search._workspace import Workspace

_BETWEEN_ROUNDS, _WALKING, _LEAPING, _LANDING = range(4)
_STEPS = 8  # quasi-Newton steps before the first leap; min(n, 12) more after each leap
_FIRST_LEAP, _NEXT_LEAP = 8.0, 2.0  # a leap, as a multiple of the distance just covered


class RavineState(Record):
    stage: int
    steps_left: int
    start_value: float  # of this round
    base_value: float
    landed_value: float  # where the last leap ended, if it paid


class Ravine(NamedTuple):
    state: RavineState
    newton: QuasiNewton  # its own: secants that span a leap would lead straight back
    newton_address: int
    start: Floats  # of this round
    behind: Floats
    base: Floats  # from where it leaps
    ahead: Floats


def _new_state(work: Workspace, descent: Descent, options: Options) -> Ravine:
    newton = QUASI_NEWTON.new_state(work, descent, options)
    address = address_for(QUASI_NEWTON.advance, work, descent, newton)
    points = zero_vectors(4, work.box.lower.size)
    return Ravine(RavineState(landed_value=math.nan), newton, address, *points)


@subroutine
def _advance(work: Workspace, descent: Descent, ravine: Ravine) -> bool:
    state, point, is_over = ravine.state, work.subspace.point, False
    while not is_over and may_go_on(work.gate):
        if state.stage == _BETWEEN_ROUNDS:
            state.start_value = descent.state.value
            copy(point, ravine.start, point.size)
            if state.landed_value == descent.state.value:
                _aim(work, descent, ravine, _NEXT_LEAP)
            else:
                copy(point, ravine.behind, point.size)
                state.stage, state.steps_left = _WALKING, _STEPS
        elif state.stage == _LEAPING:
            move_to(work, descent, ravine.ahead, value_at(work.gate, work.objective, ravine.ahead))
            state.stage, state.steps_left = _LANDING, _STEPS + min(work.box.free.size, 12)
            forget(descent, ravine.newton)
            begin_round(descent, point)
        elif call_subroutine(ravine.newton_address, (work, descent, ravine.newton)):
            state.steps_left -= 1
            is_over = not descent.state.value < descent.state.round_value
            is_over |= state.steps_left == 0 and state.stage == _LANDING
            begin_round(descent, point)
            if state.steps_left == 0 and not is_over:
                _aim(work, descent, ravine, _FIRST_LEAP)
    if is_over:
        _end_round(work, descent, ravine)
    return is_over


@inlined
def _aim(work: Workspace, descent: Descent, ravine: Ravine, leap: float) -> None:
    point, box = work.subspace.point, work.box
    ravine.state.stage, ravine.state.base_value = _LEAPING, descent.state.value
    copy(point, ravine.base, point.size)
    for j in range(point.size):
        ahead = point[j] + leap * (point[j] - ravine.behind[j])
        ravine.ahead[j] = clip(ahead, box.lower[j], box.upper[j])


@inlined
def _end_round(work: Workspace, descent: Descent, ravine: Ravine) -> None:
    """Go back if the leap has not paid, and show the round as one, whatever its steps were."""
    state, n = ravine.state, ravine.start.size
    if state.stage == _LANDING and descent.state.value < state.base_value:
        state.landed_value = descent.state.value
        copy(ravine.base, ravine.behind, n)
    elif state.stage == _LANDING:
        state.landed_value = math.nan
        move_to(work, descent, ravine.base, state.base_value)
    state.stage, descent.state.round_value = _BETWEEN_ROUNDS, state.start_value
    copy(ravine.start, descent.round_start, n)


RAVINE = Move(_new_state, _advance)
