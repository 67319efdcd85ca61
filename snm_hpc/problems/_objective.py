"""An objective as the kernels see it, whatever it is written in, and its full evaluation."""

from typing import NamedTuple

from numba import types

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._intrinsics import call_compiled, call_python, call_subroutine
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.problems._transforms import Transform

VECTOR = types.Array(types.float64, 1, "C", readonly=True)
WHOLE_ARGUMENTS = (VECTOR, VECTOR, types.int64)  # x, data, number of terms
# x, data, the terms to compute, and the tree of all terms
PARTIAL_ARGUMENTS = (VECTOR, VECTOR, types.int64[::1], types.float64[:, ::1])


class ValueDropped(Exception):
    """It came back after a stop signal."""


class EntryPoints(Record):
    whole: int  # address of a compiled function, or 0
    partial: int  # likewise; 0 unless evaluation is incremental
    transform: int  # likewise, of `apply_transform`
    python: int  # id of a callable that reads `scratch`, or 0
    term_count: int
    is_quick: bool  # known to take nanoseconds a coordinate
    is_watched: bool  # another process reads `scratch`, to learn where a crash happened
    is_evaluating: bool  # the point in `scratch`
    is_cancelled: bool  # by a stop signal, which may have harmed the value that is under way


class Objective(NamedTuple):
    entry: EntryPoints
    data: Floats
    reader_offsets: Ints  # coordinate j is read by the terms readers[offsets[j]:offsets[j + 1]]
    readers: Ints
    transform: Transform
    scratch: Floats  # n values, or 2n with a rotation


@inlined
def evaluate(objective: Objective, x: Floats) -> float:
    entry = objective.entry
    if entry.python or entry.is_watched:
        copy(x, objective.scratch, x.size)
    if entry.transform:
        call_subroutine(entry.transform, (objective.transform, x, objective.scratch))
        x = objective.scratch[: x.size]
    entry.is_evaluating = True
    if entry.python:
        value = call_python(entry.python)
    else:
        value = call_compiled(entry.whole, (x, objective.data, entry.term_count))
    entry.is_evaluating = False
    if entry.is_cancelled:
        raise ValueDropped
    return value
