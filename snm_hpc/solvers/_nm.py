"""Nelder-Mead: the paper's Algorithm 3."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snm_hpc._errors import InputError
from snm_hpc.problems._jit import inlined, kernel, record
from snm_hpc.problems._objective import Objective
from snm_hpc.solvers._box import Box, draw_start
from snm_hpc.solvers._core import Core, largest_coordinate, may_go_on, set_paper_simplex
from snm_hpc.solvers._gate import NO_FINITE_VALUE, OPEN, finish, value_at
from snm_hpc.solvers._simplex import EDGE, GIVEN, NOTHING, begin, tell

_BLIND_STARTS = 100  # new starts, after a first simplex without one finite value

_new_state = record(tau=np.float64, is_given=np.bool_, blind_starts=np.int64)


def capacity(n: int, options: Mapping[str, Any]) -> int:
    return n


def new_state(core: Core, box: Box, options: Mapping[str, Any]) -> Any:
    state = _new_state()
    state["tau"] = options["tau"]
    core.subspace.coordinates[: box.free.size] = box.free
    if (given := options.get("initial_simplex")) is not None:
        n = box.lower.size
        if given.shape != (n + 1, n) or box.free.size < n:
            raise InputError(
                f"initial_simplex needs the shape {(n + 1, n)}, and no fixed coordinate"
            )
        core.simplex.vertices[:] = np.clip(given, box.lower, box.upper)
        core.simplex.lower[:], core.simplex.upper[:] = box.lower, box.upper
        state["is_given"] = True
    return state


@kernel
def advance(core: Core, objective: Objective, box: Box, state: Any) -> None:
    simplex, point, free = core.simplex, core.subspace.point, box.free
    while may_go_on(core):
        if simplex.state.move == NOTHING:
            _begin(core, box, state)
        trial = simplex.trial
        if free.size < point.size:  # the simplex leaves out the fixed coordinates
            for k in range(free.size):
                point[free[k]] = trial[k]
            trial = point
        tell(simplex, value_at(core.gate, objective, trial))
        if (
            simplex.state.end == NO_FINITE_VALUE
            and free.size
            and state.blind_starts < _BLIND_STARTS
        ):
            state.blind_starts += 1
            draw_start(box, core.generator, point)
            simplex.state.move, state.is_given = NOTHING, False
        elif simplex.state.end != OPEN:
            finish(core.gate, simplex.state.end)


@inlined
def _begin(core: Core, box: Box, state: Any) -> None:
    point, q = core.subspace.point, box.free.size
    if not state.is_given:
        set_paper_simplex(core, box, q, state.tau, abs(point[largest_coordinate(point)]))
    begin(core.simplex, q, GIVEN if state.is_given else EDGE)
