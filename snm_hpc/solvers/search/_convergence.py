"""Checks a claim of convergence.

Rule (2) also holds for a simplex that a bound has flattened, that began too small, or that has
collapsed on a slope. Short steps each way along each coordinate tell these from a minimum.
"""

import math

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import kernel
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers.search._box import clip
from snm_hpc.solvers.search._gate import (
    CONVERGED,
    FALSE_CONVERGENCE,
    OPEN,
    finish,
    leave_subspace,
    point_was_moved,
    value_in,
)
from snm_hpc.solvers.search._workspace import Workspace

_STEPS = (1e-4, -1e-4, 1e-7, -1e-7)  # of the coordinate's size
_SLACK = 1000.0  # times ε: a smaller gain than this is what rule (2) allows for


class Probe(Record):
    is_running: bool
    epsilon: float
    steps: int
    value: float


@kernel
def advance(work: Workspace, probe: Probe, trial: Floats) -> None:
    gate, objective, box, subspace = work.gate, work.objective, work.box, work.subspace
    epsilon = probe.epsilon
    while gate.state.closed == OPEN:
        if probe.steps == 0:
            copy(gate.best_point, subspace.point, subspace.point.size)
            point_was_moved(gate, objective, subspace)
            probe.value = gate.state.best_value
        j = subspace.coordinates[0] = box.free[probe.steps // len(_STEPS)]
        x, low, high = gate.best_point[j], box.lower[j], box.upper[j]
        step = _STEPS[probe.steps % len(_STEPS)] * max(abs(x), min(1.0, high - low))
        trial[0] = clip(x + step, low, high)
        open_subspace(subspace, objective, 1)
        value = value_in(gate, objective, subspace, trial) if trial[0] != x else math.inf
        trial[0] = x
        leave_subspace(gate, objective, subspace, trial)
        probe.steps += 1
        gap = 2.0 * (probe.value - value) / (abs(value) + abs(probe.value) + epsilon)
        if gap > _SLACK * epsilon:
            finish(gate, FALSE_CONVERGENCE)
        elif probe.steps == len(_STEPS) * box.free.size:
            finish(gate, CONVERGED)
