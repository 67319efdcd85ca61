"""The objective along a few coordinates of a point, evaluated in full or incrementally.

Incrementally, every term is a leaf of a binary tree whose nodes hold (sum, second sum, product).
Opening a subspace empties the leaves that it touches, so the root holds all the other terms. No
term is ever subtracted from a total, which would destroy small values.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc.compiled._intrinsics import call_compiled
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.problems._objective import Objective, evaluate
from snm_hpc.problems._transforms import shifted

ROOT = 1  # node i has the children 2i and 2i + 1; the second half of the nodes are the leaves


class SubspaceCounts(Record):
    coordinates: int
    touched: int


class Subspace(NamedTuple):
    counts: SubspaceCounts
    point: Floats
    coordinates: Ints  # the first `counts.coordinates` are the ones that vary
    moved: Floats  # the point after the objective's shift
    tree: Floats
    touched: Ints  # the first `counts.touched` are the terms that read those coordinates
    is_touched: Flags


def new_subspace(objective: Objective, point: Floats, room: Floats | None = None) -> Subspace:
    """Its own copy of the point lies in `room`, if that is given."""
    room = np.empty(point.size) if room is None else room
    room[:] = point
    terms = objective.entry.term_count if objective.entry.partial else 0
    tree = np.zeros((2 * max(terms, 2), 3))
    tree[:, 2] = 1.0
    return Subspace(
        counts=SubspaceCounts(),
        point=room,
        coordinates=np.zeros(point.size, np.int64),
        moved=np.zeros(point.size if terms else 0),
        tree=tree,
        touched=np.zeros(terms, np.int64),
        is_touched=np.zeros(terms, np.bool_),
    )


@inlined
def cache_all_terms(subspace: Subspace, objective: Objective) -> None:
    """Call this after changing `subspace.point` from outside."""
    if not objective.entry.partial:
        return
    for j in range(subspace.point.size):
        subspace.moved[j] = shifted(objective.transform, j, subspace.point[j])
    for term in range(subspace.touched.size):
        subspace.touched[term] = term
    subspace.counts.touched = subspace.touched.size
    _compute_touched(subspace, objective)
    tree = subspace.tree
    for node in range(len(tree) // 2 - 1, 0, -1):
        tree[node, 0] = tree[2 * node, 0] + tree[2 * node + 1, 0]
        tree[node, 1] = tree[2 * node, 1] + tree[2 * node + 1, 1]
        tree[node, 2] = tree[2 * node, 2] * tree[2 * node + 1, 2]


@inlined
def open_subspace(subspace: Subspace, objective: Objective, q: int) -> None:
    """Let the first q of `subspace.coordinates` vary."""
    subspace.counts.coordinates = q
    if not objective.entry.partial:
        return
    touched = 0
    for k in range(q):
        j = subspace.coordinates[k]
        for place in range(objective.reader_offsets[j], objective.reader_offsets[j + 1]):
            term = objective.readers[place]
            if not subspace.is_touched[term]:
                subspace.is_touched[term] = True
                subspace.touched[touched] = term
                touched += 1
                _set_leaf(subspace.tree, term, 0.0, 0.0, 1.0)
    subspace.counts.touched = touched


@inlined
def evaluate_in(subspace: Subspace, objective: Objective, values: Floats) -> float:
    _place(subspace, objective, values)
    if objective.entry.partial:
        return _compute_touched(subspace, objective)
    return evaluate(objective, subspace.point)


@inlined
def close_subspace(subspace: Subspace, objective: Objective, values: Floats) -> None:
    """Leave the varying coordinates at `values`."""
    _place(subspace, objective, values)
    if not objective.entry.partial:
        return
    _compute_touched(subspace, objective)
    tree = subspace.tree
    for k in range(subspace.counts.touched):
        term = subspace.touched[k]
        subspace.is_touched[term] = False
        leaf = len(tree) // 2 + term
        _set_leaf(tree, term, tree[leaf, 0], tree[leaf, 1], tree[leaf, 2])


@inlined
def _place(subspace: Subspace, objective: Objective, values: Floats) -> None:
    is_incremental = objective.entry.partial != 0
    for k in range(subspace.counts.coordinates):
        j = subspace.coordinates[k]
        subspace.point[j] = values[k]
        if is_incremental:
            subspace.moved[j] = shifted(objective.transform, j, values[k])


@inlined
def _compute_touched(subspace: Subspace, objective: Objective) -> float:
    """Write the touched terms into their leaves, and return their value with the root's."""
    touched = subspace.touched[: subspace.counts.touched]
    arguments = (subspace.moved, objective.data, touched, subspace.tree)
    return call_compiled(objective.entry.partial, arguments)


@inlined
def _set_leaf(tree: Floats, term: int, first: float, second: float, product: float) -> None:
    node = len(tree) // 2 + term
    while True:
        tree[node, 0], tree[node, 1], tree[node, 2] = first, second, product
        if node == ROOT:
            return
        sibling = node ^ 1
        first += tree[sibling, 0]
        second += tree[sibling, 1]
        product *= tree[sibling, 2]
        node >>= 1
