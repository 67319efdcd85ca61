"""What every compiled solver works with."""

from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.compiled._record import Record
from snm_hpc.problems._objective import Objective
from snm_hpc.problems._subspace import Subspace
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._gate import Gate
from snm_hpc.solvers.search._random import Generator

ROUNDS_AT_ONCE = 4  # points a worker in one hand-over, so that unequal evaluations even out


class HandoverState(Record):
    workers: int
    python: int  # id of a callable that fills `values`, and returns how many the budget allowed
    count: int


class Handover(NamedTuple):
    """Points on their way to several workers. With one worker it has no rows."""

    state: HandoverState
    points: Floats
    values: Floats


class Workspace(NamedTuple):
    gate: Gate
    objective: Objective
    box: Box
    start: Floats  # the search's first point
    subspace: Subspace  # its `point` is the search's current point
    generator: Generator
    handover: Handover

    @property
    def workers(self) -> int:
        """For Python. Kernels read `handover.state.workers`."""
        return self.handover.state.workers
