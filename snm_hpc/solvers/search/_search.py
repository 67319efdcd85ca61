"""One run of a solver: its gate, its clocks and its slices."""

import math
import mmap
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Arrays, Floats
from snm_hpc._errors import InputError
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.evaluation._attempt import cpu_time
from snm_hpc.problems._objective import Objective
from snm_hpc.problems._problem import Problem, objective_of, python_objective
from snm_hpc.solvers._options import Options
from snm_hpc.solvers._summary import Budget, Status, Summary
from snm_hpc.solvers.search import _gate
from snm_hpc.solvers.search._box import Box, draw_start
from snm_hpc.solvers.search._random import Generator
from snm_hpc.solvers.search._vitals import new_vitals

SLICE_SECONDS = 0.02

_STATUS_OF = {
    _gate.TARGET: Status.TARGET,
    _gate.MAX_EVALS: Status.MAX_EVALS,
    _gate.CONVERGED: Status.CONVERGED,
    _gate.FALSE_CONVERGENCE: Status.FALSE_CONVERGENCE,
    _gate.UNBOUNDED: Status.UNBOUNDED,
    _gate.IT_MAX: Status.IT_MAX,
    _gate.NO_FINITE_VALUE: Status.NO_FINITE_VALUE,
}


class Answer(NamedTuple):
    value: float
    is_repeat: bool = False  # it was known, and costs no budget


class SearchEnded(BaseException):
    """How an evaluator ends a search in mid-evaluation."""

    def __init__(self, status: Status) -> None:
        self.status = status


Evaluator = Callable[["Search", Floats], Sequence[Answer]]  # takes a point in each row


class SearchSpec(NamedTuple):
    """All that one run of a solver is given."""

    problem: Problem
    box: Box
    start: Floats
    options: Options
    budget: Budget
    seed: int
    workers: int = 1
    evaluator: Evaluator | None = None  # gives the values, in place of the problem
    memory: mmap.mmap | None = None  # zeros, to hold the vitals where another process sees them


class Search(ABC):
    """Runs in slices of at most 20 ms, or of one evaluation where that takes longer.

    A slice ends by the wall clock, which compiled code can read cheaply, and is never longer than
    the CPU time that is left. So it cannot overrun either budget.
    """

    def __init__(self, spec: SearchSpec, incremental: bool = False) -> None:
        self.spec = spec
        self.status: Status | None = None
        vitals = self.vitals = new_vitals(spec.start.size, spec.budget, spec.memory)
        self.gate, self._spent = vitals.gate, vitals.spent
        _gate.open_gate(self.gate, spec.start, spec.budget)
        vitals.entry.is_watched = spec.memory is not None
        self._objective, self._keeps_alive = (
            objective_of(
                spec.problem, incremental and spec.workers == 1, vitals.entry, vitals.scratch
            )
            if spec.evaluator is None
            else python_objective(self._ask_evaluator, vitals.entry, vitals.scratch)
        )
        if spec.workers > 1 or spec.evaluator is not None:
            self._admitted = np.zeros(spec.start.size), np.zeros(1)
            self._admit = bind(_admit, self.gate, self._objective, *self._admitted)

    def run(self, between_slices: Callable[[], None]) -> None:
        """Go on until `status` is set. `between_slices` is off the clocks, and may raise."""
        try:
            self._run(between_slices)
        except SearchEnded as end:
            has_met_target = self.gate.state.best_value <= self.gate.state.target
            self.status = Status.TARGET if has_met_target else end.status

    @abstractmethod
    def _run(self, between_slices: Callable[[], None]) -> None: ...

    def state(self) -> Arrays:
        """Every array that changes, by name. Empty if this search cannot be resumed."""
        return {}

    def restore(self, saved: Arrays) -> bool:
        """Go on from the `state` of an equal search. False, with nothing changed, if it is not."""
        return False

    def compile_all(self) -> None:
        """Compile now what a run would compile only once it needs it."""
        return

    def pause_each_iteration(self) -> None:
        """End a slice after each iteration too."""
        raise InputError("a callback works with auto, asnm, snm and nm only")

    def limit_iterations(self, most: int) -> None:
        raise InputError("max_iterations works with auto, asnm, snm and nm only")

    @property
    def evaluations(self) -> int:
        """Those that count against the budget."""
        return self.gate.state.evaluations - self.gate.state.repeats

    @property
    def evaluations_left(self) -> int:
        return self.gate.state.max_evaluations - self.evaluations

    @property
    def iterations(self) -> int:
        return self.gate.state.iterations

    @property
    def wall_seconds(self) -> float:
        return self.vitals.wall_seconds(time.monotonic())

    def values_at(self, points: Floats) -> list[float]:
        """On several workers, of as many of the points as the budget allows."""
        points, evaluator = points[: self.evaluations_left], self.spec.evaluator
        if evaluator is None:
            return [self.admit(point, Answer(self.spec.problem(point))) for point in points]
        return list(map(self.admit, points, evaluator(self, points)))

    def admit(self, point: Floats, answer: Answer) -> float:
        """Pass one of several values through the gate. It counts even if the gate has closed."""
        state = self.gate.state
        state.repeats += answer.is_repeat
        self._admitted[0][:], self._admitted[1][0] = point, answer.value
        value = self._admit()
        if state.best_value <= state.target:
            state.closed = _gate.TARGET
        return value

    def charge(self, cpu_seconds: float, wall_seconds: float = 0.0) -> None:
        """Time that the clocks here did not see."""
        self._spent.cpu_seconds += cpu_seconds
        self._spent.wall_seconds += wall_seconds
        state = self.gate.state
        state.cpu_offset += max(cpu_seconds, 0.0)
        state.deadline -= max(cpu_seconds, wall_seconds, 0.0)

    def summary(self) -> Summary:
        summary = self.vitals.summary(self.status or Status.FAILED)
        if self._objective.entry.partial and self.status and math.isfinite(summary.f_best):
            values = summary.trace.f_best
            value = values[-1] = self.spec.problem(self.gate.best_point)
            np.maximum(values, value, out=values)
            return summary._replace(f_best=value)
        return summary

    def _ask_evaluator(self) -> float:
        assert self.spec.evaluator is not None
        (answer,) = self.spec.evaluator(self, self.vitals.scratch[None])
        self.gate.state.repeats += answer.is_repeat
        return answer.value

    def _begin_slice(self) -> None:
        state, budget, spent, now = self.gate.state, self.spec.budget, self._spent, time.monotonic()
        under_way = self.vitals.slice
        under_way.cpu_began, under_way.wall_began = cpu_time(), now
        under_way.is_open = under_way.has_begun = True
        state.closed, state.now = _gate.OPEN, now
        state.cpu_offset = spent.cpu_seconds - now
        state.deadline = now + min(
            SLICE_SECONDS,
            (budget.cpu_seconds or math.inf) - spent.cpu_seconds,
            (budget.wall_seconds or math.inf) - spent.wall_seconds,
        )

    def _stop_clocks(self) -> None:
        under_way = self.vitals.slice
        if not under_way.is_open:
            return
        under_way.is_open = False
        self._spent.cpu_seconds += cpu_time() - under_way.cpu_began
        self._spent.wall_seconds += time.monotonic() - under_way.wall_began
        # The kernel stamped the trace by the wall clock, which also ran while we waited.
        stamps = self.gate.trace[: self.gate.state.trace_length, 1]
        np.minimum(stamps, self._spent.cpu_seconds, out=stamps)

    def _reason_to_end(self) -> Status | None:
        state, budget = self.gate.state, self.spec.budget
        if status := _STATUS_OF.get(state.closed):
            return status
        if self._spent.cpu_seconds >= (budget.cpu_seconds or math.inf):
            return Status.MAX_CPU_SECONDS
        if self._spent.wall_seconds >= (budget.wall_seconds or math.inf):
            return Status.MAX_WALL_SECONDS
        return None


def random_start(box: Box, seed: int) -> Floats:
    generator, point = Generator(word=seed), np.empty(box.lower.size)
    bind(_draw_start, box, generator, point)()
    return point


@kernel
def _draw_start(box: Box, generator: Generator, point: Floats) -> None:
    draw_start(box, generator, point)


@kernel
def _admit(gate: _gate.Gate, objective: Objective, point: Floats, value: Floats) -> float:
    return _gate.admit(gate, objective, point, value[0])
