"""A search's CPU and wall time, which run in slices."""

import math
import time

import numpy as np

from snm_hpc.processes._clock import cpu_time
from snm_hpc.solvers._summary import Budget, Status
from snm_hpc.solvers.search._gate import OPEN
from snm_hpc.solvers.search._vitals import Vitals

SLICE_SECONDS = 0.02


class Clocks:
    """A slice lasts at most 20 ms, or one evaluation where that takes longer.

    It ends by the wall clock, which compiled code can read cheaply, and is never longer than the
    CPU time that is left. So it cannot overrun either budget.
    """

    def __init__(self, vitals: Vitals, budget: Budget) -> None:
        self._vitals, self._state, self._spent = vitals, vitals.gate.state, vitals.spent
        self.limit_to(budget)

    def limit_to(self, budget: Budget) -> None:
        self._cpu_limit = budget.cpu_seconds or math.inf
        self._wall_limit = budget.wall_seconds or math.inf

    def begin_slice(self) -> None:
        """It opens the gate."""
        state, spent, under_way, now = (
            self._state,
            self._spent,
            self._vitals.slice,
            time.monotonic(),
        )
        under_way.cpu_began, under_way.wall_began = cpu_time(), now
        under_way.is_open = under_way.has_begun = True
        state.closed, state.now = OPEN, now
        state.cpu_offset = spent.cpu_seconds - now
        state.deadline = now + min(
            SLICE_SECONDS,
            self._cpu_limit - spent.cpu_seconds,
            self._wall_limit - spent.wall_seconds,
        )

    def stop(self) -> None:
        under_way = self._vitals.slice
        if not under_way.is_open:
            return
        under_way.is_open = False
        self._spent.cpu_seconds += cpu_time() - under_way.cpu_began
        self._spent.wall_seconds += time.monotonic() - under_way.wall_began
        # The gate stamped the trace by the wall clock, which also ran while we waited.
        stamps = self._vitals.gate.trace[: self._state.trace_length, 1]
        np.minimum(stamps, self._spent.cpu_seconds, out=stamps)

    def charge(self, cpu_seconds: float, wall_seconds: float) -> None:
        """Time that was spent elsewhere."""
        self._spent.cpu_seconds += cpu_seconds
        self._spent.wall_seconds += wall_seconds
        self._state.cpu_offset += max(cpu_seconds, 0.0)
        self._state.deadline -= max(cpu_seconds, wall_seconds, 0.0)

    @property
    def wall_seconds(self) -> float:
        return self._vitals.wall_seconds(time.monotonic())

    def is_overdue(self) -> bool:
        return self.wall_seconds > self._wall_limit

    def spent_limit(self) -> Status | None:
        """Between slices."""
        if self._spent.cpu_seconds >= self._cpu_limit:
            return Status.MAX_CPU_SECONDS
        return Status.MAX_WALL_SECONDS if self._spent.wall_seconds >= self._wall_limit else None
