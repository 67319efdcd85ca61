"""One run of a solver: its gate, its clocks and its slices."""

import math
import resource
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Arrays, Floats
from snm_hpc._errors import InputError
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.problems._problem import Problem, objective_of
from snm_hpc.solvers._options import Options
from snm_hpc.solvers._outcome import Budget, Outcome, Status, Trace
from snm_hpc.solvers.search import _gate
from snm_hpc.solvers.search._box import Box, draw_start
from snm_hpc.solvers.search._random import Generator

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


class TimeSpent(Record):
    cpu_seconds: float
    wall_seconds: float


class SearchSpec(NamedTuple):
    """All that one run of a solver is given."""

    problem: Problem
    box: Box
    start: Floats
    options: Options
    budget: Budget
    seed: int


class Search(ABC):
    """Runs in slices of at most 20 ms, or of one evaluation where that takes longer.

    A slice ends by the wall clock, which compiled code can read cheaply, and is never longer than
    the CPU time that is left. So it cannot overrun either budget.
    """

    def __init__(self, spec: SearchSpec, incremental: bool = False) -> None:
        self.spec = spec
        self.status: Status | None = None
        self.gate = _gate.new_gate(spec.start, spec.budget)
        self._objective, self._keeps_alive = objective_of(spec.problem, incremental)
        self._spent = TimeSpent.new()
        self._slice_began: tuple[float, float] | None = None

    @abstractmethod
    def run(self, between_slices: Callable[[], None]) -> None:
        """Go on until `status` is set. `between_slices` is off the clocks, and may raise."""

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

    @property
    def evaluations(self) -> int:
        return int(self.gate.state["evaluations"])

    @property
    def iterations(self) -> int:
        return int(self.gate.state["iterations"])

    def outcome(self) -> Outcome:
        state, status = self.gate.state, self.status or Status.FAILED
        value = float(state["best_value"])
        evaluations, cpu_seconds, values = self.gate.trace[: state["trace_length"]].T.copy()
        if value == math.inf:
            value, status = math.nan, Status.NO_FINITE_VALUE if self.status else status
        elif self._objective.entry["partial"] and self.status:
            value = values[-1] = self.spec.problem(self.gate.best_point)
            np.maximum(values, value, out=values)
        return Outcome(
            x_best=self.gate.best_point,
            f_best=value,
            evaluations=self.evaluations,
            cpu_seconds=float(self._spent["cpu_seconds"]),
            wall_seconds=float(self._spent["wall_seconds"]),
            status=status,
            evaluation="incremental" if self._objective.entry["partial"] else "full",
            trace=Trace(evaluations.astype(np.int64), cpu_seconds, values),
        )

    def _begin_slice(self) -> None:
        state, budget, spent = self.gate.state, self.spec.budget, self._spent
        self._slice_began = _cpu_time(), _now()
        now = self._slice_began[1]
        state["closed"], state["now"] = _gate.OPEN, now
        state["cpu_offset"] = spent["cpu_seconds"] - now
        state["deadline"] = now + min(
            SLICE_SECONDS,
            (budget.cpu_seconds or math.inf) - spent["cpu_seconds"],
            (budget.wall_seconds or math.inf) - spent["wall_seconds"],
        )

    def _stop_clocks(self) -> None:
        if self._slice_began is None:
            return
        (cpu, wall), self._slice_began = self._slice_began, None
        self._spent["cpu_seconds"] += _cpu_time() - cpu
        self._spent["wall_seconds"] += _now() - wall
        # The kernel stamped the trace by the wall clock, which also ran while we waited.
        stamps = self.gate.trace[: self.gate.state["trace_length"], 1]
        np.minimum(stamps, self._spent["cpu_seconds"], out=stamps)

    def _reason_to_end(self) -> Status | None:
        state, budget = self.gate.state, self.spec.budget
        if status := _STATUS_OF.get(state["closed"]):
            return status
        if self._spent["cpu_seconds"] >= (budget.cpu_seconds or math.inf):
            return Status.MAX_CPU_SECONDS
        if self._spent["wall_seconds"] >= (budget.wall_seconds or math.inf):
            return Status.MAX_WALL_SECONDS
        return None


def random_start(box: Box, seed: int) -> Floats:
    generator, point = Generator.new(word=seed), np.empty(box.lower.size)
    bind(_draw_start, box, generator, point)()
    return point


@kernel
def _draw_start(box: Box, generator: Generator, point: Floats) -> None:
    draw_start(box, generator, point)


def _now() -> float:
    return time.clock_gettime(time.CLOCK_MONOTONIC)


def _cpu_time() -> float:
    """Of this thread, since another may be handing out work, and of programs it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.thread_time() + children.ru_utime + children.ru_stime
