"""The interface of a solver that is written in NumPy: it asks for points and is told outcomes.

Such a solver sees the free coordinates only, a parameter on a log scale as its logarithm, and a
value that is to be minimised. It may be abandoned after any `tell`, when a budget ends. It never
counts, stores or parallelises evaluations, and it repeats itself for a seed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._options import Options
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._box import Box, new_box, random_start


class Abilities(NamedTuple):
    """What a solver can use. A job or a call is checked against that."""

    residuals: bool = False  # without it, a solver gets the sum of their squares
    constraints: bool = False
    batches: bool = False  # it has work for several workers
    earlier_outcomes: bool = False
    noise: bool = False  # it reports an estimate, and not the luckiest draw


class TaskConstraints(NamedTuple):
    """Each outcome has a value c of each. It holds if c <= 0, or for an equality if c = 0.

    Attributes:
        is_known: it depends on the parameters alone. A point that breaks such an inequality is
            not evaluated: its outcome has no value, and costs no budget.
        known_at: all values at a point, for free, with NaN for those that are not known.
    """

    is_equality: Flags
    is_known: Flags
    known_at: Callable[[Floats], Floats]


def _unchanged(point: Floats) -> Floats:
    return point


def _unlimited() -> int:
    return 2**62


class Task(NamedTuple):
    """All that one run of such a solver is given.

    Attributes:
        bounds: (n, 2), infinite at an open side.
        options: with "multistart" it goes on until it is abandoned, and else until it converges.
        workers: how many points take no longer than one.
        snap: the point that the objective would see, with integer parameters rounded.
        evaluations_left: of the budget, now.
    """

    start: Floats
    bounds: Floats
    seed: int
    options: Options
    is_log: Flags
    is_integer: Flags
    workers: int = 1
    snap: Callable[[Floats], Floats] = _unchanged
    evaluations_left: Callable[[], int] = _unlimited
    is_noisy: bool = False
    constraints: TaskConstraints | None = None
    start_region: Box | None = None

    def random_start(self, seed: int) -> Floats:
        """As a job's restarts draw one: in the box, or around the start where that is open."""
        box = self.start_region or new_box(self.bounds, self.start)
        return random_start(box, seed)[box.free]


class Normals(NamedTuple):
    """The gradients, in rows, of the constraints that are active at a point."""

    equalities: Floats
    inequalities: Floats


class Estimate(NamedTuple):
    """What a solver knows of its answer, beyond the best outcome.

    Attributes:
        outcome: of a noisy objective, the point to report and the estimates there, in place of
            the best outcome. Otherwise None.
        standard_error: of that estimated value.
        jacobian: (m, n), of the residuals at the reported point. A column is NaN if unknown.
        jacobian_errors: for each column, the norm that its error may have.
    """

    outcome: Outcome | None = None
    standard_error: float = math.nan
    jacobian: Floats | None = None
    jacobian_errors: Floats | None = None
    normals: Normals | None = None


Steps = Generator[Floats, Sequence[Outcome], Status]


class AskAndTell(ABC):
    """A subclass writes its algorithm as the generator `_steps`: `outcomes = yield points`.

    Attributes:
        status: why it has ended, once `ask` has returned no point.
        iterations: as the solver counts them.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.status: Status | None = None
        self.iterations = 0
        self._running: Steps | None = None
        self._told: Sequence[Outcome] = ()

    def ask(self) -> Floats:
        """A point in each row, and no row once it has ended."""
        try:
            if self._running is None:
                self._running = self._steps()
                return next(self._running)
            return self._running.send(self._told)
        except StopIteration as end:
            self.status = end.value
            return np.empty((0, self.task.start.size))

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """One for each point that it has just asked for, in their order.

        An outcome's `x` may differ from that point by rounding, and is where its value belongs.
        """
        self._told = outcomes

    def tell_earlier(self, outcomes: Sequence[Outcome]) -> None:
        """Outcomes that it did not ask for, in place of an answer to any `ask` that is open.

        They come a few at a time, before the first `ask` or later. Its steps then begin anew, so a
        solver with the ability overrides this, takes them in, and goes on from the best.
        """
        self._running = None

    def estimate(self) -> Estimate:
        """Asked once, when the run ends. The last points that it asked for may have no answer."""
        return Estimate()

    @abstractmethod
    def _steps(self) -> Steps: ...
