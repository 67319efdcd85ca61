"""One run of a solver: its gate, its clocks, and the driver of its kind of solver."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from snm_hpc._arrays import Arrays, Floats
from snm_hpc.evaluation._better import Standing, standing_of
from snm_hpc.evaluation._evaluator import Reply
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.problems._objective import Objective, ValueDropped
from snm_hpc.problems._problem import compile_for_python, objective_of, python_objective
from snm_hpc.solvers._summary import Status, Summary
from snm_hpc.solvers.search import _gate
from snm_hpc.solvers.search._clocks import Clocks
from snm_hpc.solvers.search._driver import ChangeOfDriver, Driver, NewDriver, SearchEnded
from snm_hpc.solvers.search._reviews import Review, Reviews
from snm_hpc.solvers.search._saved_state import named_arrays
from snm_hpc.solvers.search._spec import SearchSpec
from snm_hpc.solvers.search._vitals import new_vitals

_FREE_IN_A_ROW = 1000  # times n + 10: the solver then has no new point to offer
_STATUS_OF = {
    _gate.TARGET: Status.TARGET,
    _gate.MAX_EVALS: Status.MAX_EVALS,
    _gate.CONVERGED: Status.CONVERGED,
    _gate.FALSE_CONVERGENCE: Status.FALSE_CONVERGENCE,
    _gate.UNBOUNDED: Status.UNBOUNDED,
    _gate.IT_MAX: Status.IT_MAX,
    _gate.NO_FINITE_VALUE: Status.NO_FINITE_VALUE,
}


class Search:
    """It can be saved and restored between its slices.

    Attributes:
        status: why it has ended.
        best: the best point's outcome, in the user's units and sign, if it came through Python.
        remark: a sentence for the user from the solver.
    """

    def __init__(self, spec: SearchSpec, new_driver: NewDriver, reviews: list[Review]) -> None:
        self.spec, self.new_driver = spec, new_driver
        self.status: Status | None = None
        self.best: Outcome | None = None
        self.remark = ""
        vitals = self.vitals = new_vitals(spec.start.size, spec.budget, spec.memory)
        self.gate, self.clocks = vitals.gate, Clocks(vitals, spec.budget)
        _gate.open_gate(self.gate, spec.start, spec.budget)
        if spec.traits.is_noisy:  # a lucky draw proves nothing; the final estimate is judged
            self.gate.state.target = -math.inf
        vitals.entry.is_watched = spec.memory is not None
        self.pauses_each_iteration, self.most_iterations = False, _gate.NO_LIMIT
        self._reviews = Reviews(reviews)
        self._alive: list[object] = []  # what kernels know only by its address
        self._direct_call: int | None = (
            None  # the kernels' `entry.python`, while we stand in for it
        )
        self._free_in_a_row = 0
        self._on_pause: Callable[[], None] = lambda: None
        self.driver = new_driver(self, spec.start)

    def run(self, on_pause: Callable[[], None]) -> None:
        """Go on until `status` is set. `on_pause` runs between slices, and may raise."""
        self._on_pause = on_pause
        while self.status is None:
            try:
                self.driver.run(self)
                self._review_after_the_end()
            except ChangeOfDriver as change:
                self.driver, self.status = change.driver, None
            except SearchEnded as end:
                self.status = Status.TARGET if _gate.has_met_target(self.gate) else end.status
            finally:
                self.clocks.stop()

    def go_on_with(self, driver: Driver) -> None:
        """After an end that has left some budget."""
        self.driver, self.status = driver, None
        self.run(self._on_pause)

    def close(self) -> None:
        """Drops all that may refer back to the search. Otherwise the arrays of many runs would
        pile up until Python next collects cycles."""
        del self.driver, self._on_pause, self._alive

    def summary(self) -> Summary:
        summary = self.vitals.summary(self.status or Status.FAILED)._replace(best=self.best)
        if self.vitals.entry.partial and self.status and math.isfinite(summary.f_best):
            values = summary.trace.f_best
            value = values[-1] = self.spec.problem(self.gate.best_point)
            np.maximum(values, value, out=values)
            return summary._replace(f_best=value)
        return summary

    def state(self) -> Arrays:
        """Every array that changes, by name. Empty if this search cannot be resumed."""
        own = self.driver.state()
        return own and self._shared_state() | own

    def restore(self, saved: Arrays) -> bool:
        """Go on from the `state` of an equal search. False, with nothing changed, if it is not."""
        if is_restored := self.driver.restore(self._shared_state(), saved):
            self._end_reviews()
        return is_restored

    @property
    def evaluations(self) -> int:
        """Those that count against the budget."""
        return self.gate.state.evaluations - self.gate.state.repeats

    @property
    def evaluations_left(self) -> int:
        return max(self.gate.state.max_evaluations - self.evaluations, 0)

    @property
    def iterations(self) -> int:
        return self.gate.state.iterations

    # The rest is for drivers.

    def objective(self, is_incremental: bool = False) -> Objective:
        """What kernels evaluate: the problem itself, or a call back into this search."""
        spec, entry, scratch = self.spec, self.vitals.entry, self.vitals.scratch
        if spec.evaluator is not None:
            objective, alive = python_objective(self._value_for_a_kernel, entry, scratch)
        else:
            is_incremental = is_incremental and spec.workers == 1
            objective, alive = objective_of(spec.problem, is_incremental, entry, scratch)
        self._alive.append(alive)
        if spec.evaluator is None and self._reviews.are_due:  # only until they are over
            compile_for_python(spec.problem)
            self._direct_call = entry.python
            self._alive.append(python_objective(self._value_under_review, entry, scratch)[1])
        return objective

    def next_pause(self) -> int:
        """The count of iterations at which the slice that begins now must end."""
        return self.iterations + 1 if self.pauses_each_iteration else self.most_iterations

    def between_slices(self) -> None:
        """With the clocks stopped. Sets `status` if the search is over."""
        self.status = _STATUS_OF.get(self.gate.state.closed) or self.clocks.spent_limit()
        if self.status is None and self.iterations >= self.most_iterations:
            self.status = Status.MAX_ITERATIONS
        if self.status is None:
            self._on_pause()

    def next_slice(self) -> None:
        """For a driver in Python, once the gate has closed. Raises SearchEnded."""
        self.clocks.stop()
        self.between_slices()
        if self.status is not None:
            raise SearchEnded(self.status)
        self.clocks.begin_slice()

    def outcomes_at(self, points: Floats) -> list[Outcome]:
        """Of whole points, as a solver sees them. All have passed the gate. Raises SearchEnded."""
        return [self._admit(reply) for reply in self._replies(points)]

    def catch_up(self, points: Floats) -> bool:
        """If these points leave the journal's path, counts what it holds, and tells the solver.

        Returns whether the solver has taken that in, and so should be asked again.
        """
        evaluator, can_use = self.spec.evaluator, self.driver.tell_earlier(())
        replies = evaluator.off_the_path(points, self, warns=not can_use) if evaluator else None
        if replies is None:
            return False
        self._end_reviews()
        self.take_in(replies)
        self._end_if_spent()
        return can_use

    def take_in(self, replies: Iterable[Reply]) -> None:
        """Those that the solver did not ask for."""
        outcomes: Iterator[Outcome] = map(self._admit, replies)
        if not self.driver.tell_earlier(outcomes):
            for _ in outcomes:
                continue

    # The evaluator's `Account`.

    @property
    def wall_seconds(self) -> float:
        return self.clocks.wall_seconds

    def is_overdue(self) -> bool:
        return self.clocks.is_overdue()

    def charge(self, cpu_seconds: float, wall_seconds: float) -> None:
        self.clocks.charge(cpu_seconds, wall_seconds)

    def _shared_state(self) -> Arrays:
        return named_arrays(gate=self.gate, spent=self.vitals.spent)

    def _replies(self, points: Floats) -> list[Reply]:
        """One for each point. If the search must end, it counts those that it has, and raises."""
        self._review()
        if not self.evaluations_left:
            raise SearchEnded(Status.MAX_EVALS)
        evaluator = self.spec.evaluator
        if evaluator is None:
            replies = [self._from_the_problem(x) for x in points[: self.evaluations_left]]
        else:
            self.catch_up(points)
            replies = list(evaluator.replies(points, self).values())
        paid = sum(not reply.is_free for reply in replies)
        self._free_in_a_row = 0 if paid else self._free_in_a_row + len(points)
        end: BaseException | None = evaluator.fatal if evaluator else None
        if end is None and len(replies) < len(points):
            is_spent = paid == self.evaluations_left
            end = SearchEnded(Status.MAX_EVALS if is_spent else Status.MAX_WALL_SECONDS)
        elif end is None and evaluator is not None:
            patience = _FREE_IN_A_ROW * (points.shape[1] + 10) + evaluator.known_points
            end = SearchEnded(Status.EXHAUSTED) if self._free_in_a_row > patience else None
        if end is not None:
            for reply in replies:
                self._admit(reply)
            raise end
        return replies

    def _from_the_problem(self, point: Floats) -> Reply:
        """As `evaluate` does in a kernel, so that the vitals tell where a crash happened."""
        entry, x = self.vitals.entry, point.copy()
        self.vitals.scratch[:], entry.is_evaluating = x, True
        outcome = Outcome(x, self.spec.problem(x))
        entry.is_evaluating = False
        if entry.is_cancelled:
            raise ValueDropped
        return Reply(outcome, outcome, is_free=False)

    def _value_for_a_kernel(self) -> float:
        """The kernel itself passes it through the gate."""
        (reply,) = self._replies(self.vitals.scratch[None].copy())
        self._note(reply)
        return reply.outcome.value

    def _value_under_review(self) -> float:
        """Likewise, without an evaluator."""
        x = self.vitals.scratch.copy()
        self._review()
        self.vitals.scratch[:] = x  # a review may have evaluated other points
        outcome = Outcome(x, self.spec.problem(x))
        self._reviews.note(outcome)
        return outcome.value

    def _admit(self, reply: Reply) -> Outcome:
        outcome, excess = reply.outcome, self._note(reply).excess
        _gate.admit(self.gate, outcome.x, outcome.value, excess)
        return outcome

    def _note(self, reply: Reply) -> Standing:
        """What the gate leaves to Python."""
        state, (outcome, original, is_free) = self.gate.state, reply
        standing = standing_of(outcome)
        if self.spec.evaluator and standing.beats(_gate.best_standing(self.gate)):
            self.best = original
        if is_free:
            state.repeats += 1
            return standing
        state.failed_evaluations += outcome.ending.is_failure
        state.retries += outcome.attempts - 1
        self._reviews.note(outcome)
        return standing

    def _review(self) -> None:
        if self._reviews.are_due:
            self._reviews.ask(self)
            if not self._reviews.are_due:
                self._end_reviews()
            self._end_if_spent()

    def _end_if_spent(self) -> None:
        """After evaluations that the solver knows nothing of. `run` sees if it was the target."""
        if _gate.has_met_target(self.gate) or not self.evaluations_left:
            raise SearchEnded(Status.MAX_EVALS)

    def _review_after_the_end(self) -> None:
        """A solver may take a function that never changes for one that has converged."""
        status, has_budget = self.status, self.evaluations_left and not self.clocks.spent_limit()
        is_asked_to_end = status in (Status.TARGET, Status.CALLBACK, Status.MAX_ITERATIONS)
        if self._reviews.are_due and has_budget and not is_asked_to_end:
            self.clocks.begin_slice()
            self._review()
            self.status = status

    def _end_reviews(self) -> None:
        self._reviews.end()
        if self._direct_call is not None:
            self.vitals.entry.python = self._direct_call
