"""What every compiled solver works with."""

from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.problems._objective import Objective
from snm_hpc.problems._subspace import Subspace
from snm_hpc.solvers.search._box import Box
from snm_hpc.solvers.search._gate import Gate
from snm_hpc.solvers.search._random import Generator


class Workspace(NamedTuple):
    gate: Gate
    objective: Objective
    box: Box
    start: Floats  # the search's first point
    subspace: Subspace  # its `point` is the search's current point
    generator: Generator
