"""Loops over vectors. NumPy's own expressions allocate, which kernels cannot."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._intrinsics import add_in_any_order
from snm_hpc.compiled._jit import inlined

_LINE = 8  # floats in a cache line


def aligned_zeros(rows: int, columns: int) -> Floats:
    """For Python. It starts on a cache line, since a vector load across two lines costs double."""
    if columns < 4 * _LINE:
        return np.zeros((rows, columns))
    room = np.zeros(rows * columns + _LINE)
    first = -(room.ctypes.data // room.itemsize) % _LINE
    return room[first : first + rows * columns].reshape(rows, columns)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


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
    total = 0.0
    for j in range(left.size):
        total = add_in_any_order(total, left[j] * right[j])
    return total


@inlined
def mix(target: Floats, kept: float, source: Floats, added: float) -> None:
    """target = kept · target + added · source"""
    for j in range(target.size):
        target[j] = kept * target[j] + added * source[j]
