"""What a move provides, and how a solver calls one."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from snm_hpc.compiled._intrinsics import call_subroutine
from snm_hpc.compiled._jit import address_for, inlined
from snm_hpc.compiled._references import Addresses, Block
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.search._workspace import Workspace

Own = TypeVar("Own")


class Move(NamedTuple, Generic[Own]):
    """One way to improve the current point.

    Attributes:
        new_state: allocates what the move alone needs.
        advance: a subroutine that works on a round while `may_go_on` holds, and returns whether
            the round is over. By then the descent's point and value agree, and are no worse.
    """

    new_state: Callable[[Workspace, Descent, Options], Own]
    advance: Callable[[Workspace, Descent, Own], bool]


class NoState(NamedTuple):
    """For a move that finds all it needs in the descent."""


class Moves(NamedTuple):
    """A solver's moves as kernels see them. Each is compiled once, whichever solvers use it."""

    entries: Addresses  # for each move, of its subroutine and of its state; 0 if it is absent
    states: tuple[Any, ...]
    blocks: list[Block]  # kept alive


def new_moves(
    moves: Sequence[Move[Any] | None], work: Workspace, descent: Descent, options: Options
) -> Moves:
    states = tuple(move.new_state(work, descent, options) if move else NoState() for move in moves)
    blocks = [Block(own) for own in states]
    entries = [
        (address_for(move.advance, work, descent, own) if move else 0, block.address)
        for move, own, block in zip(moves, states, blocks, strict=True)
    ]
    return Moves(np.array(entries, np.int64).view(Addresses), states, blocks)


@inlined
def has_move(moves: Moves, index: int) -> bool:
    return moves.entries[index, 0] != 0


@inlined
def advance_move(work: Workspace, descent: Descent, moves: Moves, index: int) -> bool:
    return call_subroutine(moves.entries[index, 0], (work, descent, moves.entries[index, 1]))
