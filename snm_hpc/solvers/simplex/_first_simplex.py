"""The first simplex: the paper's Algorithm 1 for NM, and Algorithm 4 for SNM."""

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.simplex._step import EDGE, Simplex, begin, set_axis


@inlined
def largest_coordinate(point: Floats) -> int:
    """Where |x| is largest. That |x| is the paper's m."""
    largest, size = 0, 0.0
    for j in range(point.size):
        if abs(point[j]) > size:
            largest, size = j, abs(point[j])
    return largest


@inlined
def begin_first_simplex(
    simplex: Simplex, box: Box, point: Floats, coordinates: Ints, tau: float, m: float
) -> None:
    """A vertex at `point`, and an edge of τ·m along each of the coordinates."""
    if m == 0.0:
        m = 1.0
    for k in range(coordinates.size):
        j = coordinates[k]
        set_axis(simplex, k, point[j], tau * m, box.lower[j], box.upper[j])
    begin(simplex, coordinates.size, EDGE)
