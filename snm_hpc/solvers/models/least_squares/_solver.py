"""The search as a solver that asks and is told. It keeps room in the budget for the estimate."""

from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.least_squares._noisy import NoisySearch
from snm_hpc.solvers.models.least_squares._samples import Asking, relayed
from snm_hpc.solvers.models.least_squares._search import FitSearch
from snm_hpc.solvers.search._ask_tell import AskAndTell, Estimate, Steps, Task

_MOST_EVALUATIONS = 1000  # times n + 1, of a search that is to end by itself
_MOST_REFUSED = 30  # batches in a row that known inequalities forbid, plus one for each outcome


class _Ended(Exception):
    """With a status."""


class LeastSquares(AskAndTell):
    """A model that overflows gives a step that is not taken, so NumPy's warnings are off."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._search = (NoisySearch if task.is_noisy else FitSearch)(task)
        self._asked = np.empty((0, task.start.size))
        self._told_count = self._refused = 0

    def ask(self) -> Floats:
        with np.errstate(all="ignore"):
            self._asked = super().ask()
        self.iterations = self._search.iterations
        return self._asked

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        super().tell(outcomes)
        self._told_count += len(outcomes)
        with np.errstate(all="ignore"):
            self._search.take(self._asked, outcomes)

    def tell_earlier(self, outcomes: Sequence[Outcome]) -> None:
        super().tell_earlier(outcomes)
        self._told_count += len(outcomes)
        with np.errstate(all="ignore"):
            for outcome in outcomes:
                self._search.take_earlier(outcome)

    def estimate(self) -> Estimate:
        with np.errstate(all="ignore"):
            return self._search.estimate()

    def _steps(self) -> Steps:
        search, has_concluded = self._search, False
        most = self._told_count + _MOST_EVALUATIONS * (search.space.n + 1)

        def outcomes_at(points: Floats) -> Asking[list[Outcome]]:
            nonlocal has_concluded
            reserve, left = search.reserve(self._told_count), self.task.evaluations_left()
            if reserve and not has_concluded and left - len(points) < reserve:
                has_concluded = True
                yield from relayed(search.conclude(left), self._outcomes_at)
            if self._told_count > most and not search.is_multistart:
                yield from relayed(search.conclude(reserve), self._outcomes_at)
                raise _Ended(Status.IT_MAX)
            if self._refused > _MOST_REFUSED + self._told_count:
                raise _Ended(Status.EXHAUSTED)
            return (yield from self._outcomes_at(points))

        # A resumed run draws other restarts than those that it has already made.
        random = np.random.default_rng([self.task.seed, self._told_count])
        try:
            return (yield from relayed(search.run(random), outcomes_at))
        except _Ended as end:
            return end.args[0]

    def _outcomes_at(self, points: Floats) -> Asking[list[Outcome]]:
        """A point that is not allowed has no value. The last batch is cut, so that it is told."""
        outcomes = [Outcome(point, ending=Ending.NOT_FINITE) for point in points]
        rows = [k for k, point in enumerate(points) if self._search.space.allows(point)]
        self._refused = 0 if rows else self._refused + 1
        while rows:
            count = max(self.task.evaluations_left(), 1)
            some, rows = rows[:count], rows[count:]
            for k, outcome in zip(some, (yield points[some]), strict=True):
                outcomes[k] = outcome
        return outcomes
