"""Loops over vectors. NumPy's own expressions allocate, which kernels cannot."""

from snm_hpc._arrays import Floats
from snm_hpc.compiled._intrinsics import add_in_any_order
from snm_hpc.compiled._jit import inlined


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
