"""The Nelder-Mead step: the paper's Algorithm 2, and its stopping rule, equation (2).

The step is cut at each evaluation. The simplex offers a point in `trial`; the solver evaluates it
and passes the value to `tell`, which offers the next. A search can therefore stop, be saved and go
on after any evaluation. No step costs more than O(q), apart from a rare refresh of the centroid.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import aligned_zeros, copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search._gate import CONVERGED, IT_MAX, NO_FINITE_VALUE, OPEN

# What `trial` is.
EDGE, GIVEN, SHRUNK, REFLECTED, EXPANDED, OUTSIDE, INSIDE, NOTHING = range(8)

COEFFICIENTS = ("alpha", "beta", "gamma", "delta", "epsilon", "it_max")
_REFRESH_EVERY = 10  # replacements a vertex, before the running sum is recomputed against drift
_FEW_VERTICES = 64  # up to here a new vertex is ranked by stepping past the others
_NO_REAL_STEP = 1e-6  # of the step that the other direction allows


class SimplexState(Record):
    alpha: float
    beta: float
    gamma: float
    delta: float
    epsilon: float
    it_max: int
    q: int  # dimensions
    move: int  # what `trial` is
    end: int  # OPEN, or why the simplex stopped
    ranked: int  # vertices that have a value; below q + 1 while it is built or shrunk
    anchor: int  # the vertex that a shrink moves towards
    reflected_value: float
    iterations: int  # since `begin`
    idle_iterations: int  # in a row without a new best vertex
    until_refresh: int  # replacements before the sum of the vertices is recomputed


class Simplex(NamedTuple):
    """Arrays hold up to `capacity` dimensions, of which the first `state.q` are in use."""

    state: SimplexState
    vertices: Floats
    rows: NDArray[np.int32]  # of `vertices`, in the order in which they are summed
    order: NDArray[np.int32]  # rows of `vertices`, best first
    values: Floats  # their values, best first
    total: Floats  # the sum of all vertices
    trial: Floats
    reflected: Floats
    edge_ends: Floats  # vertex k + 1 of the first simplex has this in coordinate k
    lower: Floats
    upper: Floats


def new_simplex(capacity: int, options: Options, spare_rows: int = 0) -> Simplex:
    state = SimplexState(move=NOTHING, **{name: options[name] for name in COEFFICIENTS})
    return Simplex(
        state,
        aligned_zeros(capacity + 1 + spare_rows, capacity),
        np.arange(capacity + 1, dtype=np.int32),
        np.zeros(capacity + 1, np.int32),
        np.zeros(capacity + 1),
        *islice(aligned_zeros(6, capacity), 6),
    )


@inlined
def set_axis(simplex: Simplex, k: int, x: float, step: float, low: float, high: float) -> None:
    """Dimension k of the first simplex: it starts at x, and its edge is `step`, projected."""
    end, other_end = clip(x + step, low, high), clip(x - step, low, high)
    # On a bound the projection would flatten the simplex. The paper asks for a nondegenerate one.
    is_flat = abs(end - x) <= _NO_REAL_STEP * abs(other_end - x)
    simplex.vertices[0, k], simplex.edge_ends[k] = x, other_end if is_flat else end
    simplex.lower[k], simplex.upper[k] = low, high


@inlined
def begin(simplex: Simplex, q: int, move: int) -> None:
    """Offer the first vertex. The others follow from `set_axis` (EDGE) or are in place (GIVEN)."""
    state = simplex.state
    state.q, state.move, state.end = q, move, OPEN
    state.ranked = state.iterations = state.idle_iterations = 0
    for k in range(q + 1):
        simplex.order[k] = k
    copy(simplex.vertices[0], simplex.trial, q)


@inlined
def tell(simplex: Simplex, value: float) -> bool:
    """Take the value of `trial`, and offer the next trial unless `state.end` says why not.

    Returns whether that ended an iteration.
    """
    state, values = simplex.state, simplex.values
    q, move = state.q, state.move
    accepted, following = simplex.trial, NOTHING
    if move == REFLECTED:
        state.reflected_value = value
        if value < values[0]:  # line 6
            following = EXPANDED
        elif value >= values[q - 1]:  # lines 9 to 11; otherwise line 5 accepts it
            following = OUTSIDE if value < values[q] else INSIDE
    elif move == EXPANDED:
        if value >= state.reflected_value:  # line 8; otherwise line 7 accepts it
            accepted, value = simplex.reflected, state.reflected_value
    elif move == OUTSIDE:
        if value > state.reflected_value:  # line 10
            following = SHRUNK
    elif move == INSIDE and (value > values[q] or value == math.inf):  # line 11
        following = SHRUNK

    if following == SHRUNK:  # line 12
        state.iterations += 1
        state.idle_iterations += 1
        state.move, state.ranked, state.anchor = SHRUNK, 1, simplex.order[0]
    elif following != NOTHING:
        _offer_on_line(simplex, following)
        return False
    else:
        _accept(simplex, accepted, value)
    if state.ranked <= q:
        _offer_vertex(simplex)
    else:
        state.end = reason_to_end(simplex, values[q])
        if state.end == OPEN:
            _offer_reflection(simplex)
    return move >= REFLECTED


@inlined
def relative_gap(a: float, b: float, epsilon: float) -> float:
    """The left side of the stopping rule."""
    return 2.0 * abs(a - b) / (abs(a) + abs(b) + epsilon)


@inlined
def reason_to_end(simplex: Simplex, worst: float) -> int:
    state, best = simplex.state, simplex.values[0]
    if best == math.inf:
        return NO_FINITE_VALUE
    if relative_gap(worst, best, state.epsilon) <= state.epsilon:
        return CONVERGED
    return IT_MAX if state.idle_iterations >= state.it_max else OPEN


@inlined
def _offer_reflection(simplex: Simplex) -> None:
    """Lines 3 and 4."""
    state = simplex.state
    if state.until_refresh <= 0:
        _sum_vertices(simplex)
    state.move = REFLECTED
    q, alpha = state.q, state.alpha
    worst, share = simplex.vertices[simplex.order[q]], 1.0 / q
    for j in range(q):
        centroid = (simplex.total[j] - worst[j]) * share
        reflected = centroid + alpha * (centroid - worst[j])
        simplex.trial[j] = clip(reflected, simplex.lower[j], simplex.upper[j])


@inlined
def _offer_on_line(simplex: Simplex, move: int) -> None:
    """The expansion or a contraction: centroid + coefficient · (towards - centroid)."""
    state = simplex.state
    state.move, q = move, state.q
    worst, share = simplex.vertices[simplex.order[q]], 1.0 / q
    if move == EXPANDED:
        copy(simplex.trial, simplex.reflected, q)
    coefficient = state.beta if move == EXPANDED else state.gamma
    # Written from the worst vertex, the inside contraction stays put if the reflection is clipped.
    is_inside = move == INSIDE
    for j in range(q):
        centroid = (simplex.total[j] - worst[j]) * share
        towards = worst[j] if is_inside else simplex.trial[j]
        point = centroid + coefficient * (towards - centroid)
        simplex.trial[j] = clip(point, simplex.lower[j], simplex.upper[j])


@inlined
def _offer_vertex(simplex: Simplex) -> None:
    """The next vertex of the first simplex, or of a shrink."""
    state = simplex.state
    q, vertex = state.q, simplex.vertices[simplex.order[state.ranked]]
    if state.move == SHRUNK:
        best, delta = simplex.vertices[state.anchor], state.delta
        for j in range(q):
            point = best[j] + delta * (vertex[j] - best[j])
            simplex.trial[j] = clip(point, simplex.lower[j], simplex.upper[j])
    else:
        copy(simplex.vertices[0] if state.move == EDGE else vertex, simplex.trial, q)
        if state.move == EDGE:
            simplex.trial[state.ranked - 1] = simplex.edge_ends[state.ranked - 1]


@inlined
def _accept(simplex: Simplex, point: Floats, value: float) -> None:
    """Put `point` in the place of the worst vertex, or of the next one that has no value."""
    state, total = simplex.state, simplex.total
    q = state.q
    rank = min(state.ranked, q)
    row = simplex.order[rank]
    vertex = simplex.vertices[row]
    if state.ranked > q:
        for j in range(q):
            total[j] += point[j] - vertex[j]
            vertex[j] = point[j]
        state.iterations += 1
        state.idle_iterations += 1
        state.until_refresh -= 1
    else:
        # The sum is rebuilt as the vertices come in, so that no one step is O(q²).
        if rank == 0 or (rank == 1 and state.move == SHRUNK):
            first = simplex.vertices[simplex.order[0]]
            for j in range(q):
                total[j] = first[j] if rank else 0.0
        for j in range(q):
            total[j] += point[j]
            vertex[j] = point[j]
        state.ranked += 1
        state.until_refresh = _REFRESH_EVERY * (q + 1)
    if insert_sorted(simplex.order, simplex.values, rank, row, value) == 0:
        state.idle_iterations = 0


@inlined
def insert_sorted(
    order: NDArray[np.int32], values: Floats, rank: int, row: int, value: float
) -> int:
    """Line 2. Only one vertex is new, so it moves up from `rank` until it is behind its equals."""
    place = rank
    if rank > _FEW_VERTICES:  # by bisection
        place, span = 0, rank
        while span > 1:
            half = span >> 1
            place = place if value < values[place + half] else place + half
            span -= half
        place = place if value < values[place] else place + 1
        copy(order[place:], order[place + 1 :], rank - place)
        copy(values[place:], values[place + 1 :], rank - place)
    while place > 0 and value < values[place - 1]:
        order[place], values[place] = order[place - 1], values[place - 1]
        place -= 1
    order[place], values[place] = row, value
    return place


@inlined
def _sum_vertices(simplex: Simplex) -> None:
    q = simplex.state.q
    copy(simplex.vertices[simplex.rows[0]], simplex.total, q)
    for row in simplex.rows[1 : q + 1]:
        vertex = simplex.vertices[row]
        for j in range(q):
            simplex.total[j] += vertex[j]
    simplex.state.until_refresh = _REFRESH_EVERY * (q + 1)
