"""Loops over vectors. NumPy's own expressions allocate, which kernels cannot."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._checks import check_span
from snm_hpc.compiled._dot import ordered_dot
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import LINE
from snm_hpc.compiled._views import WORD, View


def zero_vectors(count: int, n: int) -> list[Floats]:
    """For Python."""
    return [np.zeros(n) for _ in range(count)]


def aligned_zeros(rows: int, columns: int) -> Floats:
    """For Python. It starts on a cache line, since a vector load across two lines costs double."""
    if columns < 4 * LINE:
        return np.zeros((rows, columns))
    room = np.zeros(rows * columns + LINE)
    first = -(room.ctypes.data // room.itemsize) % LINE
    return room[first : first + rows * columns].reshape(rows, columns)


def copy(source: NDArray[Any], target: NDArray[Any], count: int) -> None:
    """They may overlap. In a kernel it is memmove, which spares LLVM a loop at each use."""
    target[:count] = source[:count]


@type_callable(copy)
def _type_of_copy(_: Any) -> Any:
    return lambda source, target, count: types.none if source == target else None


@lower_builtin(copy, View, View, types.Integer)
def _copy(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    count = context.cast(builder, values[2], signature.args[2], types.int64)
    for view in values[:2]:
        check_span(context, builder, WORD(0), count, builder.extract_value(view, 1))
    source, target = (builder.extract_value(view, 0) for view in values[:2])
    cgutils.raw_memmove(builder, target, source, count, signature.args[0].dtype.bitwidth // 8)
    return context.get_dummy_value()


@inlined
def fill(target: Floats, value: float) -> None:
    for j in range(target.size):
        target[j] = value


@inlined
def scale(target: Floats, factor: float) -> None:
    for j in range(target.size):
        target[j] *= factor


@inlined
def dot(left: Floats, right: Floats) -> float:
    return ordered_dot(left, right)


@inlined
def mix(target: Floats, kept: float, source: Floats, added: float) -> None:
    """target = kept · target + added · source"""
    for j in range(target.size):
        target[j] = kept * target[j] + added * source[j]
