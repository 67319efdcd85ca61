"""The way down from one start: what all moves of a solver share."""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search._gate import point_was_moved, value_at
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import Simplex, new_simplex

LEAST_CAPACITY = 4  # of the small simplex, whatever q is: the pattern move needs that many
EQUAL_VALUES = 1e-300  # as a simplex's ε, its stopping rule holds only where its values are equal
_FIRST_STEP = 0.1  # of a coordinate's reach


class DescentState(Record):
    value: float  # at the current point
    round_value: float  # when the round began
    starts: int  # a move that sees this change forgets what it has learnt
    # For the small simplex:
    largest_q: int
    covered: int  # coordinates drawn in this round
    evaluations_left: int
    # The rest is of no concern to asnm. Lengths are shares of each coordinate's scale.
    first_value: float  # the first finite one
    evaluations: int
    tolerance: float  # a shorter move is no progress
    longest_step: float
    last_move: float  # of the last round that made progress
    is_snug: bool  # every coordinate's reach is its side of the box
    is_rough: bool  # f has shown kinks, steps or noise
    is_nonconvex: bool  # f has been seen to curve downwards
    # The mean rise of f over a random step as long as the reach:
    local_rise: float  # as the curvatures at the current point predict it
    wide_rise: float  # as samples measured it; 0 until some are taken


class Descent(NamedTuple):
    """Its current point is the workspace's."""

    state: DescentState
    round_start: Floats  # the current point when the round began
    sizes: Floats  # for each coordinate, the largest |x| so far
    reach: Floats  # for each coordinate, the width of the region that is worth searching
    steps: Floats  # for each coordinate, the edge of its next sweep
    simplex: Simplex  # the small one, which one move uses at a time
    origin: Floats  # where the drawn coordinates were


def new_descent(work: Workspace, options: Options, epsilon: float) -> Descent:
    """The small simplex ends after a fixed number of evaluations, or once flat by `epsilon`."""
    box, q = work.box, min(options.get("q", 1), work.box.free.size)
    return Descent(
        state=DescentState(largest_q=q, longest_step=math.inf),
        round_start=np.zeros(box.lower.size),
        sizes=np.zeros(box.lower.size),
        reach=box.start_upper - box.start_lower,
        steps=np.zeros(box.lower.size),
        simplex=new_simplex(max(q, LEAST_CAPACITY), {**options, "epsilon": epsilon}),
        origin=np.zeros(q),
    )


@inlined
def begin_descent(work: Workspace, descent: Descent) -> None:
    """Evaluate the current point, and have every move forget what it has learnt."""
    state = descent.state
    state.value = state.first_value = value_at(work.gate, work.objective, work.subspace.point)
    state.starts += 1
    state.evaluations, state.last_move, state.is_rough = 0, 1.0, False
    point_was_moved(work.gate, work.objective, work.subspace)
    forget_steps(descent.steps, descent.reach)


@inlined
def begin_round(descent: Descent, point: Floats) -> None:
    descent.state.round_value = descent.state.value
    copy(point, descent.round_start, point.size)


@inlined
def move_to(work: Workspace, descent: Descent, point: Floats, value: float) -> None:
    descent.state.value = value
    copy(point, work.subspace.point, point.size)
    point_was_moved(work.gate, work.objective, work.subspace)


@inlined
def forget_steps(steps: Floats, reach: Floats) -> None:
    for j in range(steps.size):
        steps[j] = _FIRST_STEP * reach[j]
