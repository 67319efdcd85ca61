"""The commonest step of a large simplex, with less traffic to memory than `tell` needs for it.

It accepts a reflection (line 5 of Algorithm 2) and offers the next (lines 3 and 4) in one pass over
the vectors. No vertex is copied: the trial lies in a spare row of the simplex, and stays there when
it is accepted. The row of the vertex that it replaces takes the next trial. The points are those of
`tell`, bit for bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import LINE, clip, line_at, prefetch
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers.simplex._backlog import (
    Backlog,
    new_backlog,
    put_off_ranking,
    rank_backlog,
    rank_of_worst,
)
from snm_hpc.solvers.simplex._step import REFLECTED, Simplex, reason_to_end


class ShortcutState(Record):
    is_usual: bool  # α is 1 and all coordinates have the same bounds, which saves a tenth
    is_taken: bool  # the trial is in the spare row
    spare: int


class Shortcut(NamedTuple):
    state: ShortcutState
    backlog: Backlog
    vertex_in: NDArray[np.int32]  # each row: the inverse of the simplex's `rows`


def new_shortcut(q: int, is_usual: bool) -> Shortcut:
    """For a simplex with a spare row."""
    state = ShortcutState(is_usual=is_usual, spare=q + 1)
    return Shortcut(state, new_backlog(), np.arange(q + 2, dtype=np.int32))


@inlined
def trial_of(simplex: Simplex, shortcut: Shortcut) -> Floats:
    return simplex.vertices[shortcut.state.spare] if shortcut.state.is_taken else simplex.trial


@inlined
def is_plain_reflection(simplex: Simplex, shortcut: Shortcut, value: float) -> bool:
    """Whether `reflect_again` can stand for `tell`."""
    if simplex.state.move != REFLECTED or simplex.state.until_refresh <= 1:
        return False
    return simplex.values[0] <= value < simplex.values[rank_of_worst(simplex, shortcut.backlog) - 1]


@inlined
def reflect_again(simplex: Simplex, shortcut: Shortcut, value: float) -> None:
    state, own, order, vertices = simplex.state, shortcut.state, simplex.order, simplex.vertices
    rank, row = rank_of_worst(simplex, shortcut.backlog), own.spare
    if not own.is_taken:
        copy(simplex.trial, vertices[row], state.q)
    own.is_taken, own.spare = True, order[rank]
    vertex = shortcut.vertex_in[row] = shortcut.vertex_in[own.spare]
    simplex.rows[vertex] = row
    rows = vertices[row], vertices[own.spare], vertices[order[rank - 1]]
    upcoming = vertices[order[rank - 2]]  # the best vertex is not the next worst, so rank >= 2
    if own.is_usual:
        _pass_over(simplex, rows, upcoming, True)
    else:
        _pass_over(simplex, rows, upcoming, False)
    state.iterations += 1
    state.idle_iterations += 1
    state.until_refresh -= 1
    state.end = reason_to_end(simplex, simplex.values[rank - 1])
    put_off_ranking(simplex, shortcut.backlog, row, value)


@inlined
def leave_shortcut(simplex: Simplex, shortcut: Shortcut) -> None:
    """`tell` needs this first."""
    if shortcut.state.is_taken:
        copy(simplex.vertices[shortcut.state.spare], simplex.trial, simplex.state.q)
        rank_backlog(simplex, shortcut.backlog)
        shortcut.state.is_taken = False


@inlined
def _pass_over(
    simplex: Simplex, rows: tuple[Floats, ...], upcoming: Floats, is_usual: bool
) -> None:
    """A large simplex fits no cache, so meanwhile it fetches the row that the next pass needs."""
    q, rest = simplex.state.q, simplex.state.q % LINE
    numbers = 1.0 / q, simplex.state.alpha, simplex.lower[0], simplex.upper[0]
    # Every other pass goes backwards, and so begins with what is still in the first-level cache.
    j, step = (q - rest - LINE, -LINE) if simplex.state.iterations & 1 else (0, LINE)
    for _ in range(q // LINE):
        prefetch(upcoming, j)
        _replace_and_reflect(simplex, rows, numbers, is_usual, line_at(j))
        j += step
    for k in range(rest):
        _replace_and_reflect(simplex, rows, numbers, is_usual, q - rest + k)


@inlined
def _replace_and_reflect(
    simplex: Simplex, rows: tuple[Floats, ...], numbers: tuple[float, ...], is_usual: bool, j: int
) -> None:
    (accepted, replaced, worst), (share, alpha, low, high) = rows, numbers
    away, summed = worst[j], simplex.total[j] + (accepted[j] - replaced[j])
    centroid = (summed - away) * share
    if is_usual:
        trial = clip(centroid + (centroid - away), low, high)
    else:
        trial = clip(centroid + alpha * (centroid - away), simplex.lower[j], simplex.upper[j])
    simplex.total[j], replaced[j] = summed, trial
