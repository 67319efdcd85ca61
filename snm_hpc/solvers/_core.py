"""The state that all our solvers have, and the steps that they share."""

from typing import Any, NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.problems._jit import inlined
from snm_hpc.problems._subspace import Subspace
from snm_hpc.solvers._box import Box
from snm_hpc.solvers._gate import OPEN, PAUSED, Gate
from snm_hpc.solvers._simplex import Simplex, set_axis


class Core(NamedTuple):
    gate: Gate
    simplex: Simplex
    subspace: Subspace
    generator: Any


@inlined
def may_go_on(core: Core) -> bool:
    state = core.gate.state
    if state.closed == OPEN and core.simplex.state.iterations >= state.pause_at_iteration:
        state.closed = PAUSED
    return state.closed == OPEN


@inlined
def largest_coordinate(point: Floats) -> int:
    """Where |x| is largest."""
    largest, size = 0, 0.0
    for j in range(point.size):
        if abs(point[j]) > size:
            largest, size = j, abs(point[j])
    return largest


@inlined
def set_paper_simplex(core: Core, box: Box, q: int, tau: float, m: float) -> None:
    """Algorithms 1 and 4: edges of τ·m along the subspace's first q coordinates."""
    if m == 0.0:
        m = 1.0
    for k in range(q):
        j = core.subspace.coordinates[k]
        set_axis(core.simplex, k, core.subspace.point[j], tau * m, box.lower[j], box.upper[j])
