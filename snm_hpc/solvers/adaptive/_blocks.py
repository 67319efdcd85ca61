"""Blocks: Nelder-Mead on 2 to q coordinates at a time, either neighbours or drawn at random."""

from functools import partial
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._record import Record
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent, forget_steps
from snm_hpc.solvers.adaptive._draws import (
    begin_draw,
    choose_next,
    end_draw,
    is_simplex_done,
    remember_steps,
    set_edges,
    value_of_trial,
)
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.search._gate import may_go_on
from snm_hpc.solvers.search._random import below, draw_distinct
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import NOTHING, tell


class BlocksState(Record):
    starts: int  # the descent's, when `steps` was last forgotten


class Blocks(NamedTuple):
    state: BlocksState
    steps: Floats  # the edge along each coordinate
    pool: Ints  # the free coordinates, in no order; empty for neighbours


def _new_state(is_random: bool, work: Workspace, descent: Descent, options: Options) -> Blocks:
    pool = work.box.free.copy() if is_random else np.zeros(0, np.int64)
    return Blocks(BlocksState(), np.zeros(work.box.lower.size), pool)


@subroutine
def _advance(work: Workspace, descent: Descent, blocks: Blocks) -> bool:
    if blocks.state.starts != descent.state.starts:
        blocks.state.starts = descent.state.starts
        forget_steps(blocks.steps, descent.reach)
    while may_go_on(work.gate):
        if descent.simplex.state.move == NOTHING:
            _begin_block(work, descent, blocks)
            value = descent.state.value  # the first vertex is the current point
        else:
            value = value_of_trial(work, descent)
        work.gate.state.iterations += tell(descent.simplex, value)
        if is_simplex_done(descent):
            remember_steps(work, descent, blocks.steps)
            if end_draw(work, descent):
                return True
    return False


@inlined
def _begin_block(work: Workspace, descent: Descent, blocks: Blocks) -> None:
    largest = descent.state.largest_q
    q = 2 + below(work.generator, largest - 1) if largest > 1 else 1
    if blocks.pool.size:
        draw_distinct(work.generator, blocks.pool, work.subspace.coordinates, q)
    else:
        choose_next(work, descent, q)
    set_edges(work, descent, blocks.steps, q)
    begin_draw(work, descent, q, 6 * q * q)


NEIGHBOUR_BLOCKS = Move(partial(_new_state, False), _advance)
RANDOM_BLOCKS = Move(partial(_new_state, True), _advance)
