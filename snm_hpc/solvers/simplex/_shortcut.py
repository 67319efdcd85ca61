"""The commonest step of a large simplex, with less traffic to memory than `tell` needs for it.

It accepts a reflection (line 5 of Algorithm 2) and offers the next (lines 3 and 4) in one pass
over the vectors. Ranking the new vertex (line 2) is put off while it is neither the best nor among
the worst, and is then done for many at once. The points are those of `tell`, bit for bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.solvers.search._box import clip
from snm_hpc.solvers.simplex._step import REFLECTED, Simplex, insert_sorted, reason_to_end

_CAPACITY = 48  # about √(2n) at n=1000, which balances sorting the backlog against merging it


class BacklogState(Record):
    count: int


class Backlog(NamedTuple):
    """New vertices, best first. As many entries at the end of the simplex's ranking are void."""

    state: BacklogState
    order: NDArray[np.int32]
    values: Floats


def new_backlog() -> Backlog:
    return Backlog(BacklogState.new(), np.zeros(_CAPACITY, np.int32), np.zeros(_CAPACITY))


@inlined
def is_plain_reflection(simplex: Simplex, backlog: Backlog, value: float) -> bool:
    """Whether `reflect_again` can stand for `tell`."""
    state, count = simplex.state, backlog.state.count
    if state.move != REFLECTED or state.until_refresh <= 1 or count == _CAPACITY:
        return False
    next_worst = simplex.values[state.q - count - 1]
    is_ranked = count == 0 or backlog.values[count - 1] < next_worst
    return is_ranked and simplex.values[0] <= value < next_worst


@inlined
def reflect_again(simplex: Simplex, backlog: Backlog, value: float, is_cube: bool) -> None:
    """In a cube all coordinates have the same bounds, which saves reading two vectors."""
    state, count = simplex.state, backlog.state.count
    next_worst = state.q - count - 1
    row = simplex.order[next_worst + 1]
    replaced, worst = simplex.vertices[row], simplex.vertices[simplex.order[next_worst]]
    if is_cube:
        _replace_and_reflect(simplex, replaced, worst, True)
    else:
        _replace_and_reflect(simplex, replaced, worst, False)
    insert_sorted(backlog.order, backlog.values, count, row, value)
    backlog.state.count += 1
    state.iterations += 1
    state.idle_iterations += 1
    state.until_refresh -= 1
    state.end = reason_to_end(simplex, simplex.values[next_worst])


@inlined
def rank_backlog(simplex: Simplex, backlog: Backlog) -> None:
    """Merge from the worst end. `tell` needs this first."""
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


@inlined
def _replace_and_reflect(simplex: Simplex, replaced: Floats, worst: Floats, is_cube: bool) -> None:
    total, trial, lower, upper = simplex.total, simplex.trial, simplex.lower, simplex.upper
    q, alpha = simplex.state.q, simplex.state.alpha
    share, low, high = 1.0 / q, lower[0], upper[0]
    for j in range(q):
        accepted, away = trial[j], worst[j]
        summed = total[j] + (accepted - replaced[j])
        centroid = (summed - away) * share
        if not is_cube:
            low, high = lower[j], upper[j]
        total[j], replaced[j] = summed, accepted
        trial[j] = clip(centroid + alpha * (centroid - away), low, high)
