"""Line 2 of Algorithm 2 for many vertices at once.

Ranking a new vertex is put off while it is neither the best nor among the worst.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.solvers.simplex._step import Simplex, insert_sorted

_CAPACITY = 48  # about √(2n) at n=1000, which balances sorting the backlog against merging it


class BacklogState(Record):
    count: int


class Backlog(NamedTuple):
    """New vertices, best first. As many entries at the end of the simplex's ranking are void."""

    state: BacklogState
    order: NDArray[np.int32]
    values: Floats


def new_backlog() -> Backlog:
    return Backlog(BacklogState(), np.zeros(_CAPACITY, np.int32), np.zeros(_CAPACITY))


@inlined
def rank_of_worst(simplex: Simplex, backlog: Backlog) -> int:
    return simplex.state.q - backlog.state.count


@inlined
def put_off_ranking(simplex: Simplex, backlog: Backlog, row: int, value: float) -> None:
    """For a vertex that replaces the worst. The two worst that follow are in the ranking."""
    insert_sorted(backlog.order, backlog.values, backlog.state.count, row, value)
    count = backlog.state.count = backlog.state.count + 1
    next_worst = simplex.values[rank_of_worst(simplex, backlog) - 1]
    if count == _CAPACITY or backlog.values[count - 1] >= next_worst:
        rank_backlog(simplex, backlog)


@inlined
def rank_backlog(simplex: Simplex, backlog: Backlog) -> None:
    """Merge from the worst end."""
    order, values = simplex.order, simplex.values
    place, left = simplex.state.q, backlog.state.count
    while left > 0:
        value = backlog.values[left - 1]
        while value < values[place - left]:  # it is no better than the best vertex
            order[place], values[place] = order[place - left], values[place - left]
            place -= 1
        order[place], values[place] = backlog.order[left - 1], value
        place, left = place - 1, left - 1
    backlog.state.count = 0
