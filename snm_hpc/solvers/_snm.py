"""Multistart Simplified Nelder-Mead: Nelder-Mead on q random coordinates at a time."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Ints
from snm_hpc.problems._jit import inlined, kernel, record
from snm_hpc.problems._objective import Objective
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers._box import Box, draw_start
from snm_hpc.solvers._core import Core, largest_coordinate, may_go_on, set_paper_simplex
from snm_hpc.solvers._gate import CONVERGED, OPEN, finish, leave_subspace, point_was_moved, value_in
from snm_hpc.solvers._random import draw_distinct
from snm_hpc.solvers._simplex import EDGE, NOTHING, begin, tell

_new_scalars = record(
    q=np.int64,
    tau=np.float64,
    zeta=np.int64,
    multistart=np.bool_,
    is_new_start=np.bool_,  # the current point has no value yet
    value=np.float64,
    idle_draws=np.int64,
    largest=np.int64,  # the coordinate that gives m, the largest |x|
    m=np.float64,
)


class State(NamedTuple):
    scalars: Any
    pool: Ints  # the free coordinates, in no order


def capacity(n: int, options: Mapping[str, Any]) -> int:
    return min(options["q"], n)


def new_state(core: Core, box: Box, options: Mapping[str, Any]) -> State:
    scalars = _new_scalars()
    for name in ("tau", "zeta", "multistart"):
        scalars[name] = options[name]
    scalars["q"] = capacity(box.free.size, options)
    scalars["is_new_start"] = True
    return State(scalars, box.free.copy())


@kernel
def advance(core: Core, objective: Objective, box: Box, state: State) -> None:
    simplex, snm = core.simplex, state.scalars
    while may_go_on(core):
        is_new_draw = simplex.state.move == NOTHING
        if is_new_draw:
            _begin_draw(core, objective, box, state)
        if is_new_draw and not snm.is_new_start:
            value = snm.value  # the first vertex is the current point
        else:
            value = value_in(core.gate, objective, core.subspace, simplex.trial)
            if snm.is_new_start:
                snm.value, snm.is_new_start = value, False
        tell(simplex, value)
        if simplex.state.end != OPEN:
            _end_draw(core, objective, box, snm)


@inlined
def _begin_draw(core: Core, objective: Objective, box: Box, state: State) -> None:
    """Algorithm 4."""
    snm, subspace = state.scalars, core.subspace
    if snm.is_new_start:
        point_was_moved(core.gate, objective, subspace)
        snm.m = math.inf
    if abs(subspace.point[snm.largest]) < snm.m:  # true for one draw in n/q, so O(q) on average
        snm.largest = largest_coordinate(subspace.point)
    snm.m = abs(subspace.point[snm.largest])
    draw_distinct(core.generator, state.pool, subspace.coordinates, snm.q)
    set_paper_simplex(core, box, snm.q, snm.tau, snm.m)
    open_subspace(subspace, objective, snm.q)
    begin(core.simplex, snm.q, EDGE)


@inlined
def _end_draw(core: Core, objective: Objective, box: Box, snm: Any) -> None:
    simplex, subspace = core.simplex, core.subspace
    leave_subspace(core.gate, objective, subspace, simplex.vertices[simplex.order[0]])
    simplex.state.move = NOTHING
    for k in range(snm.q):
        j = subspace.coordinates[k]
        if abs(subspace.point[j]) > snm.m:
            snm.largest, snm.m = j, abs(subspace.point[j])
    snm.idle_draws = 0 if simplex.values[0] < snm.value else snm.idle_draws + 1
    snm.value = simplex.values[0]
    if snm.idle_draws < snm.zeta:
        return
    if snm.multistart:
        draw_start(box, core.generator, subspace.point)
        snm.is_new_start, snm.idle_draws = True, 0
    else:
        finish(core.gate, CONVERGED)
