"""An objective as the kernels see it, whatever it is written in, and its full evaluation."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from snm_hpc._arrays import Floats, Ints
from snm_hpc.problems._intrinsics import call_compiled, call_python
from snm_hpc.problems._jit import inlined, record
from snm_hpc.problems._transforms import Transform, apply_transform, is_identity

VECTOR = types.Array(types.float64, 1, "C", readonly=True)
WHOLE_ARGUMENTS = (VECTOR, VECTOR, types.int64)  # x, data, number of terms
# x, data, the terms to compute, and the tree of all terms
PARTIAL_ARGUMENTS = (VECTOR, VECTOR, types.int64[::1], types.float64[:, ::1])

new_entry_points = record(
    whole=np.int64,  # address of a compiled function, or 0
    partial=np.int64,  # likewise; 0 unless evaluation is incremental
    python=np.int64,  # id of a callable that reads `scratch`, or 0
    term_count=np.int64,
    is_quick=np.bool_,  # known to take nanoseconds a coordinate
)


class Objective(NamedTuple):
    entry: Any
    data: Floats
    reader_offsets: Ints  # coordinate j is read by the terms readers[offsets[j]:offsets[j + 1]]
    readers: Ints
    transform: Transform
    scratch: Floats  # n values, or 2n with a rotation


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@inlined
def evaluate(objective: Objective, x: Floats) -> float:
    entry = objective.entry
    if entry.python:
        copy(x, objective.scratch, x.size)
        return call_python(entry.python)
    if not is_identity(objective.transform):
        apply_transform(objective.transform, x, objective.scratch)
        x = objective.scratch[: x.size]
    return call_compiled(entry.whole, (x, objective.data, entry.term_count))
