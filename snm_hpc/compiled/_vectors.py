"""Loops over vectors. NumPy's own expressions allocate, which kernels cannot."""

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for j in range(count):
        target[j] = source[j]
