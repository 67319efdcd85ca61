"""Checks a claim of convergence.

Rule (2) also holds for a simplex that a bound has flattened, that began too small, or that has
collapsed on a slope. Short steps each way along each coordinate tell these from a minimum.
"""

import math
from typing import Any

import numpy as np

from snm_hpc.problems._jit import kernel, record
from snm_hpc.problems._objective import Objective, copy
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers._box import Box, clip
from snm_hpc.solvers._core import Core
from snm_hpc.solvers._gate import (
    CONVERGED,
    FALSE_CONVERGENCE,
    OPEN,
    finish,
    leave_subspace,
    point_was_moved,
    value_in,
)
from snm_hpc.solvers._simplex import relative_gap

_STEPS = (1e-4, -1e-4, 1e-7, -1e-7)  # of the coordinate's size
_SLACK = 1000.0  # times ε: a smaller gain than this is what rule (2) allows for

new_probe = record(is_running=np.bool_, epsilon=np.float64, steps=np.int64, value=np.float64)


@kernel
def advance(core: Core, objective: Objective, box: Box, probe: Any) -> None:
    gate, subspace, trial = core.gate, core.subspace, core.simplex.trial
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
        if value < probe.value and relative_gap(value, probe.value, epsilon) > _SLACK * epsilon:
            finish(gate, FALSE_CONVERGENCE)
        elif probe.steps == len(_STEPS) * box.free.size:
            finish(gate, CONVERGED)
