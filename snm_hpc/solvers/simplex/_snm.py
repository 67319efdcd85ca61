"""Multistart Simplified Nelder-Mead: Nelder-Mead on q random coordinates at a time."""

import math
from typing import NamedTuple

from snm_hpc._arrays import Ints
from snm_hpc.compiled._jit import inlined, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search._box import draw_start
from snm_hpc.solvers.search._compiled_driver import CompiledSolver
from snm_hpc.solvers.search._gate import (
    CONVERGED,
    OPEN,
    finish,
    leave_subspace,
    may_go_on,
    point_was_moved,
    value_in,
)
from snm_hpc.solvers.search._random import draw_distinct
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._first_simplex import begin_first_simplex, largest_coordinate
from snm_hpc.solvers.simplex._step import NOTHING, Simplex, new_simplex, tell


class SnmState(Record):
    q: int
    tau: float
    zeta: int
    multistart: bool
    is_new_start: bool  # the current point has no value yet
    value: float  # at the current point
    idle_draws: int  # in a row without improvement
    largest: int  # the coordinate that gives m, the largest |x|
    m: float


class Snm(NamedTuple):
    state: SnmState
    simplex: Simplex
    pool: Ints  # the free coordinates, in no order


def _new_state(work: Workspace, options: Options) -> Snm:
    q = min(options["q"], work.box.free.size)
    given = {name: options[name] for name in ("tau", "zeta", "multistart")}
    state = SnmState(q=q, is_new_start=True, **given)
    return Snm(state, new_simplex(q, options), work.box.free.copy())


@kernel
def _advance(work: Workspace, snm: Snm) -> None:
    gate, state, simplex = work.gate, snm.state, snm.simplex
    while may_go_on(gate):
        is_new_draw = simplex.state.move == NOTHING
        if is_new_draw:
            _begin_draw(work, snm)
        if is_new_draw and not state.is_new_start:
            value = state.value  # the first vertex is the current point
        else:
            value = value_in(gate, work.objective, work.subspace, simplex.trial)
            if state.is_new_start:
                state.value, state.is_new_start = value, False
        gate.state.iterations += tell(simplex, value)
        if simplex.state.end != OPEN:
            _end_draw(work, snm)


@inlined
def _begin_draw(work: Workspace, snm: Snm) -> None:
    state, subspace, point = snm.state, work.subspace, work.subspace.point
    if state.is_new_start:
        point_was_moved(work.gate, work.objective, subspace)
        state.m = math.inf
    if abs(point[state.largest]) < state.m:  # true for one draw in n/q, so O(q) on average
        state.largest = largest_coordinate(point)
    state.m = abs(point[state.largest])
    draw_distinct(work.generator, snm.pool, subspace.coordinates, state.q)
    drawn = subspace.coordinates[: state.q]
    begin_first_simplex(snm.simplex, work.box, point, drawn, state.tau, state.m)
    open_subspace(subspace, work.objective, state.q)


@inlined
def _end_draw(work: Workspace, snm: Snm) -> None:
    state, simplex, subspace = snm.state, snm.simplex, work.subspace
    leave_subspace(work.gate, work.objective, subspace, simplex.vertices[simplex.order[0]])
    simplex.state.move = NOTHING
    for k in range(state.q):
        j = subspace.coordinates[k]
        if abs(subspace.point[j]) > state.m:
            state.largest, state.m = j, abs(subspace.point[j])
    state.idle_draws = 0 if simplex.values[0] < state.value else state.idle_draws + 1
    state.value = simplex.values[0]
    if state.idle_draws < state.zeta:
        return
    if state.multistart:
        draw_start(work.box, work.generator, subspace.point)
        state.is_new_start, state.idle_draws = True, 0
    else:
        finish(work.gate, CONVERGED)


SNM = CompiledSolver(_new_state, _advance, lambda n, options: min(options["q"], n) ** 2)
