"""What a move provides, and how a solver calls one."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from snm_hpc.compiled._intrinsics import call_subroutine
from snm_hpc.compiled._jit import address_for, inlined
from snm_hpc.compiled._references import Addresses
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.search._workspace import Workspace

Own = TypeVar("Own")
_NOT_LOADED = -1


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
    states: list[Any]
    load: Callable[[int | None], None]  # allocates and compiles one move, or with None all


def new_moves(
    moves: Sequence[Move[Any] | None],
    work: Workspace,
    descent: Descent,
    options: Options,
    is_lazy: bool = False,
) -> Moves:
    """A lazy move is loaded only once it gets a round, which pauses the search."""
    entries = np.array([(_NOT_LOADED if move else 0, 0) for move in moves], np.int64)
    states: list[Any] = [NoState()] * len(moves)

    def load(wanted: int | None) -> None:
        for index in range(len(moves)) if wanted is None else [wanted]:
            if (move := moves[index]) and entries[index, 0] == _NOT_LOADED:
                own = states[index] = move.new_state(work, descent, options)
                entries[index] = address_for(move.advance, work, descent, own), id(own)

    if not is_lazy:
        load(None)
    return Moves(entries.view(Addresses), states, load)


@inlined
def has_move(moves: Moves, index: int) -> bool:
    return moves.entries[index, 0] != 0


@inlined
def advance_move(work: Workspace, descent: Descent, moves: Moves, index: int) -> bool:
    if moves.entries[index, 0] == _NOT_LOADED:
        work.gate.state.wanted_part = index + 1
        return False
    return call_subroutine(moves.entries[index, 0], (work, descent, moves.entries[index, 1]))
