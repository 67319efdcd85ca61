"""Nelder-Mead: the paper's Algorithm 3."""

from typing import NamedTuple

import numpy as np

from snm_hpc._errors import InputError
from snm_hpc.compiled._jit import kernel
from snm_hpc.compiled._record import Record
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search._box import draw_start
from snm_hpc.solvers.search._compiled_driver import CompiledSolver
from snm_hpc.solvers.search._gate import NO_FINITE_VALUE, OPEN, finish, may_go_on, value_at
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._first_simplex import begin_first_simplex, largest_coordinate
from snm_hpc.solvers.simplex._shortcut import (
    Shortcut,
    is_plain_reflection,
    leave_shortcut,
    new_shortcut,
    reflect_again,
    trial_of,
)
from snm_hpc.solvers.simplex._step import GIVEN, NOTHING, Simplex, begin, new_simplex, tell

_BLIND_STARTS = 100  # new starts, after a first simplex without one finite value


class NmState(Record):
    tau: float
    is_given: bool  # the user gave the first simplex
    blind_starts: int


class Nm(NamedTuple):
    state: NmState
    simplex: Simplex
    shortcut: Shortcut


def _new_state(work: Workspace, options: Options) -> Nm:
    box, given = work.box, options.get("initial_simplex")
    simplex = new_simplex(box.free.size, options, spare_rows=1)
    if given is not None:
        n = box.lower.size
        if given.shape != (n + 1, n) or box.free.size < n:
            raise InputError(
                f"initial_simplex needs the shape {(n + 1, n)}, and no fixed coordinate"
            )
        simplex.vertices[:-1] = np.clip(given, box.lower, box.upper)
        simplex.lower[:], simplex.upper[:] = box.lower, box.upper
    is_cube = not any(
        np.count_nonzero(side[box.free] != side[box.free[0]]) for side in (box.lower, box.upper)
    )
    state = NmState(tau=options["tau"], is_given=given is not None)
    return Nm(state, simplex, new_shortcut(box.free.size, is_cube and options["alpha"] == 1))


@kernel
def _advance(work: Workspace, nm: Nm) -> None:
    gate, box, point = work.gate, work.box, work.subspace.point
    state, simplex = nm.state, nm.simplex
    while may_go_on(gate):
        if simplex.state.move == NOTHING and state.is_given:
            begin(simplex, box.free.size, GIVEN)
        elif simplex.state.move == NOTHING:
            m = abs(point[largest_coordinate(point)])
            begin_first_simplex(simplex, box, point, box.free, state.tau, m)
        trial = trial_of(simplex, nm.shortcut)
        if box.free.size < point.size:  # the simplex leaves out the fixed coordinates
            for k in range(box.free.size):
                point[box.free[k]] = trial[k]
            trial = point
        value = value_at(gate, work.objective, trial)
        if is_plain_reflection(simplex, nm.shortcut, value):
            reflect_again(simplex, nm.shortcut, value)
            gate.state.iterations += 1
        else:
            leave_shortcut(simplex, nm.shortcut)
            gate.state.iterations += tell(simplex, value)
        if simplex.state.end == NO_FINITE_VALUE and state.blind_starts < _BLIND_STARTS:
            state.blind_starts += 1
            draw_start(box, work.generator, point)
            simplex.state.move, state.is_given = NOTHING, False
        elif simplex.state.end != OPEN:
            finish(gate, simplex.state.end)


NM = CompiledSolver(_new_state, _advance, lambda n, _: n * n, uses_subspaces=False)
