"""What a search is given."""

import mmap
from collections.abc import Sequence
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._evaluator import Evaluator, Traits
from snm_hpc.evaluation._history import Entry
from snm_hpc.problems._problem import Problem
from snm_hpc.solvers._options import Options
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.search._box import Box


class SearchSpec(NamedTuple):
    """All that one run of a solver is given.

    Attributes:
        evaluator: gives the outcomes, in place of the problem.
        memory: zeros, to hold the vitals where another process sees them.
        reused: earlier evaluations to tell a solver that can use them, before it starts.
    """

    problem: Problem
    box: Box
    start: Floats
    options: Options
    budget: Budget
    seed: int
    workers: int = 1
    evaluator: Evaluator | None = None
    memory: mmap.mmap | None = None
    traits: Traits = Traits()
    reused: Sequence[Entry] = ()
