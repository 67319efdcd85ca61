"""Points that a move hands over together, since none depends on the value of another."""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._intrinsics import call_python
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, zero_vectors
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._gate import leave_subspace, may_go_on, value_at, value_in
from snm_hpc.solvers.search._workspace import Workspace


class BatchState(Record):
    count: int
    evaluated: int
    is_open: bool  # the subspace is, along the next trial's coordinate


class PointBatch(NamedTuple):
    state: BatchState
    points: Floats
    values: Floats


class AxisBatch(NamedTuple):
    """Trial k is the current point with `coordinates[k]` at `positions[k]`."""

    state: BatchState
    coordinates: Ints
    positions: Floats
    values: Floats
    home: Floats  # where the open coordinate belongs


def new_point_batch(capacity: int, n: int) -> PointBatch:
    return PointBatch(BatchState(), np.zeros((capacity, n)), np.zeros(capacity))


def new_axis_batch(capacity: int) -> AxisBatch:
    coordinates, (positions, values) = np.zeros(capacity, np.int64), zero_vectors(2, capacity)
    return AxisBatch(BatchState(), coordinates, positions, values, np.zeros(1))


@inlined
def add_axis_trial(batch: AxisBatch, box: Box, j: int, position: float) -> None:
    batch.coordinates[batch.state.count] = j
    batch.positions[batch.state.count] = clip(position, box.lower[j], box.upper[j])
    batch.state.count += 1


@inlined
def evaluate_points(work: Workspace, batch: PointBatch) -> bool:
    """Go on through the batch while the gate is open. Returns whether all values are in."""
    state = batch.state
    while state.evaluated < state.count and may_go_on(work.gate):
        k = state.evaluated
        if work.handover.state.workers == 1:
            batch.values[k] = value_at(work.gate, work.objective, batch.points[k])
            state.evaluated += 1
            continue
        for row in range(_rows_to_hand_over(work, state)):
            copy(batch.points[k + row], work.handover.points[row], work.start.size)
        _hand_over(work, state, batch.values)
    return state.evaluated == state.count


@inlined
def evaluate_along_axes(work: Workspace, batch: AxisBatch) -> bool:
    """Likewise. With incremental evaluation a trial costs O(log n)."""
    state, gate, objective, subspace = batch.state, work.gate, work.objective, work.subspace
    while state.evaluated < state.count and may_go_on(gate):
        k = state.evaluated
        if work.handover.state.workers > 1:
            for row in range(_rows_to_hand_over(work, state)):
                copy(subspace.point, work.handover.points[row], work.start.size)
                work.handover.points[row, batch.coordinates[k + row]] = batch.positions[k + row]
            _hand_over(work, state, batch.values)
            continue
        j = batch.coordinates[k]
        if not state.is_open:
            state.is_open, batch.home[0], subspace.coordinates[0] = True, subspace.point[j], j
            open_subspace(subspace, objective, 1)
        batch.values[k] = value_in(gate, objective, subspace, batch.positions[k : k + 1])
        state.evaluated += 1
        if k + 1 == state.count or batch.coordinates[k + 1] != j:
            leave_subspace(gate, objective, subspace, batch.home)
            state.is_open = False
    return state.evaluated == state.count


@inlined
def _rows_to_hand_over(work: Workspace, state: BatchState) -> int:
    work.handover.state.count = min(state.count - state.evaluated, len(work.handover.points))
    return work.handover.state.count


@inlined
def _hand_over(work: Workspace, state: BatchState, values: Floats) -> None:
    for row in range(int(call_python(work.handover.state.python))):
        values[state.evaluated] = work.handover.values[row]
        state.evaluated += 1
