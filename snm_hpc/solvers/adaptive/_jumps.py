"""Jumps: one coordinate at a time leaps to another valley, and a short search looks down it."""

from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.solvers.adaptive._draws import (
    begin_draw,
    choose_next,
    end_draw,
    is_simplex_done,
    next_step,
    value_of_trial,
)
from snm_hpc.solvers.adaptive._move import Descent, Move, NoState, no_state
from snm_hpc.solvers.search._box import Box, clip
from snm_hpc.solvers.search._gate import may_go_on
from snm_hpc.solvers.search._random import Generator, random_sign, uniform
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import NOTHING, set_axis, tell

_DECADES = 2.5  # a jump is log-uniform, from the reach down by this many powers of ten
_STEP_AFTER_JUMP = 0.25  # of the jump
_EVALUATIONS = 8


@subroutine
def _advance(work: Workspace, descent: Descent, _: NoState) -> bool:
    simplex = descent.simplex
    while may_go_on(work.gate):
        if simplex.state.move == NOTHING:
            _begin_jump(work, descent)
        work.gate.state.iterations += tell(simplex, value_of_trial(work, descent))
        if is_simplex_done(descent):
            if simplex.values[0] < descent.state.value:  # the next sweep polishes the new valley
                j = work.subspace.coordinates[0]
                descent.steps[j] = next_step(descent, 0, j)
            if end_draw(work, descent):
                return True
    return False


@inlined
def _begin_jump(work: Workspace, descent: Descent) -> None:
    box, generator = work.box, work.generator
    choose_next(work, descent, 1)
    j = work.subspace.coordinates[0]
    jump = random_sign(generator) * descent.reach[j] * 10.0 ** (-_DECADES * uniform(generator))
    x = _landing(box, generator, j, work.subspace.point[j], jump)
    set_axis(descent.simplex, 0, x, _STEP_AFTER_JUMP * jump, box.lower[j], box.upper[j])
    begin_draw(work, descent, 1, _EVALUATIONS)


@inlined
def _landing(box: Box, generator: Generator, j: int, x: float, jump: float) -> float:
    if box.lower[j] <= x + jump <= box.upper[j]:
        return x + jump
    if box.lower[j] <= x - jump <= box.upper[j]:
        return x - jump
    low, high = box.start_lower[j], box.start_upper[j]
    return clip(low + uniform(generator) * (high - low), box.lower[j], box.upper[j])


JUMPS = Move(no_state, _advance)
