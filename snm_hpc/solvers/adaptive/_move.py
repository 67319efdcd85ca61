"""What a move provides, and the descent that all moves of a solver share."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._intrinsics import call_subroutine
from snm_hpc.compiled._jit import address_for, inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._references import Addresses, Block
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search._gate import point_was_moved, value_at
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import Simplex, new_simplex

Own = TypeVar("Own")

FIRST_STEP = 0.1  # of a coordinate's reach
LEAST_CAPACITY = 4  # of the small simplex, whatever q is: the pattern move needs that many
_ROUNDING = 4e-16  # a count ends a small simplex; its stopping rule only tells that it is flat


class DescentState(Record):
    value: float  # at the current point
    round_value: float  # when the round began
    starts: int  # a move that sees this change forgets what it has learnt
    largest_q: int
    covered: int  # coordinates drawn in this round
    evaluations_left: int  # for the small simplex


class Descent(NamedTuple):
    """The way down from one start. Its current point is the workspace's."""

    state: DescentState
    round_start: Floats  # the current point when the round began
    reach: Floats  # for each coordinate, the width of the region that is worth searching
    steps: Floats  # for each coordinate, the edge of its next sweep
    simplex: Simplex  # the small one, which one move uses at a time
    origin: Floats  # where the drawn coordinates were


class Move(NamedTuple, Generic[Own]):
    """One way to improve the current point.

    Attributes:
        new_state: allocates what the move alone needs.
        advance: a subroutine that works on a round while `may_go_on` holds, and returns whether
            the round is over. By then the descent's point and value agree, and are no worse.
    """

    new_state: Callable[[Workspace, Options], Own]
    advance: Callable[[Workspace, Descent, Own], bool]


class Moves(NamedTuple):
    """A solver's moves as kernels see them. Each is compiled once, whichever solvers use it."""

    entries: Addresses  # for each move, of its subroutine and of its state
    states: tuple[Any, ...]
    blocks: list[Block]  # kept alive


class NoState(NamedTuple):
    """For a move that finds all it needs in the descent."""


def no_state(work: Workspace, options: Options) -> NoState:
    return NoState()


def new_descent(work: Workspace, options: Options) -> Descent:
    box, q = work.box, min(options["q"], work.box.free.size)
    return Descent(
        state=DescentState.new(largest_q=q),
        round_start=np.zeros(box.lower.size),
        reach=box.start_upper - box.start_lower,
        steps=np.zeros(box.lower.size),
        simplex=new_simplex(max(q, LEAST_CAPACITY), {**options, "epsilon": _ROUNDING}),
        origin=np.zeros(q),
    )


def new_moves(
    moves: Sequence[Move[Any]], work: Workspace, descent: Descent, options: Options
) -> Moves:
    states = tuple(move.new_state(work, options) for move in moves)
    blocks = [Block(own) for own in states]
    entries = [
        (address_for(move.advance, work, descent, block.members), block.address)
        for move, block in zip(moves, blocks, strict=True)
    ]
    return Moves(np.array(entries, np.int64).view(Addresses), states, blocks)


@inlined
def advance_move(work: Workspace, descent: Descent, moves: Moves, index: int) -> bool:
    return call_subroutine(moves.entries[index, 0], (work, descent, moves.entries[index, 1]))


@inlined
def begin_descent(work: Workspace, descent: Descent) -> None:
    """Evaluate the current point, and have every move forget what it has learnt."""
    descent.state.value = value_at(work.gate, work.objective, work.subspace.point)
    descent.state.starts += 1
    point_was_moved(work.gate, work.objective, work.subspace)
    forget_steps(descent.steps, descent.reach)


@inlined
def begin_round(descent: Descent, point: Floats) -> None:
    descent.state.round_value = descent.state.value
    copy(point, descent.round_start, point.size)


@inlined
def forget_steps(steps: Floats, reach: Floats) -> None:
    for j in range(steps.size):
        steps[j] = FIRST_STEP * reach[j]
