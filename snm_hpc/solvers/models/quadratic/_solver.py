"""The solver as its driver sees it: what it remembers, and what it reports of a noisy objective."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.quadratic._archive import Asking, is_usable, outputs_of
from snm_hpc.solvers.models.quadratic._descent import Finding
from snm_hpc.solvers.models.quadratic._domain import Domain
from snm_hpc.solvers.models.quadratic._local import LocalSearches
from snm_hpc.solvers.models.quadratic._starts import Starts, best_of
from snm_hpc.solvers.search._ask_tell import AskAndTell, Estimate, Steps, Task

_REMEMBERED = 2000  # of the latest outcomes, for when it has to begin anew
_RESERVE = 0.04  # of the evaluations, for the estimate at the reported point
_FEWEST, _MOST = 5, 1000  # evaluations for that
_MODEL_DEGREES = 5  # of freedom, that the models' level of noise counts for


class QuadraticModels(AskAndTell):
    """Quadratic models in a trust region, for few digits, noise and constraints."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._domain = Domain(task)
        self._local = LocalSearches(task, self._domain, self._is_closing)
        self._latest: deque[Outcome] = deque(maxlen=_REMEMBERED)
        self._best: Outcome | None = None
        self._count = 0
        self._unit = 0.0  # of the values; 1 unless their squares would leave the range of floats
        self._answer: Finding | None = None
        self._fresh: list[Outcome] = []  # at the answer, since it was chosen

    def ask(self) -> Floats:
        with np.errstate(all="ignore"):  # models of wild values overflow, and are then refitted
            return super().ask()

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        outcomes = self._remember(outcomes)
        if self._answer:
            self._fresh += filter(is_usable, outcomes)
        super().tell(outcomes)

    def tell_earlier(self, outcomes: Sequence[Outcome]) -> None:
        self._remember(outcomes)
        self._answer = self._local.current = None
        super().tell_earlier(outcomes)

    def estimate(self) -> Estimate:
        """The mean of evaluations made after the point was chosen, which its luck cannot bias.

        A run that was cut off before them gets the regression's estimate.
        """
        found = (self._answer or self._leader()) if self.task.is_noisy else None
        if found is None:
            return Estimate()
        outcome, error = found.outcome, found.error
        if self._answer and self._fresh:
            outputs = np.array([outputs_of(fresh) for fresh in self._fresh])
            means, count = outputs[0] + (outputs - outputs[0]).mean(axis=0), len(outputs)
            squares = np.sum((outputs - means) ** 2, axis=0) + _MODEL_DEGREES * found.noises
            errors = np.sqrt(squares / (count - 1 + _MODEL_DEGREES) / count)
            allowances = np.maximum(3 * errors, np.sqrt(found.noises))
            outcome, error = self._domain.outcome(outcome.x, means, allowances), float(errors[0])
        return Estimate(outcome._replace(value=outcome.value * self._unit), error * self._unit)

    def _steps(self) -> Steps:
        steps = Starts(self.task, self._domain, self._local).run(self._earlier())
        try:
            points = next(steps)
            while True:
                self.iterations = self._local.iterations
                room = self.task.evaluations_left() - self._reserve()
                if self.task.is_noisy and room < len(points):
                    yield from self._confirm(self.task.evaluations_left())
                    self._answer = None  # the budget has grown, if it is asked again
                points = steps.send((yield points))
        except StopIteration as end:
            if self.task.is_noisy:
                yield from self._confirm(min(2 * self._reserve(), self.task.evaluations_left()))
            return end.value

    def _reserve(self) -> int:
        wanted = min(max(_RESERVE * self._count, _FEWEST), _MOST, self._count / 3)
        return int(wanted) if self.task.is_noisy else 0

    def _is_closing(self) -> bool:
        """There is just the budget left to restore feasibility."""
        return self.task.evaluations_left() <= self._reserve() + 2 + self.task.workers

    def _confirm(self, count: int) -> Asking[None]:
        self._answer, self._fresh = self._leader(), []
        while self._answer and count > 0:
            size = min(count, self.task.workers)
            yield np.tile(self._answer.outcome.x, (size, 1))
            count -= size

    def _leader(self) -> Finding | None:
        if found := self._local.leader():
            return found
        earlier = self._earlier()
        if (start := best_of(earlier)) is None:
            return None
        radius = Starts(self.task, self._domain, self._local).radius_for(start, earlier)
        is_free = np.arange(start.x.size) < 100
        descent = self._local.prepared(start, radius, is_free, earlier)
        descent.settle()
        return descent.finding()

    def _earlier(self) -> list[Outcome]:
        latest = list(self._latest)
        is_forgotten = all(outcome is not self._best for outcome in latest)
        return [self._best, *latest] if self._best and is_forgotten else latest

    def _remember(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Returns them in the solver's unit."""
        scaled = []
        for outcome in outcomes:
            if not self._unit and outcome.has_value:
                exponent = round(math.log10(abs(outcome.value) or 1.0))
                self._unit = 10.0 ** (exponent - max(-50, min(exponent, 50)))
            value = outcome.value / (self._unit or 1.0)
            kept = Outcome(outcome.x, value, constraints=outcome.constraints)
            scaled.append(kept := kept._replace(violation=outcome.violation))
            if is_usable(kept) and is_better(kept, self._best):
                self._best = kept
        self._latest += scaled
        self._count += len(scaled)
        return scaled
