"""The part of a search that tells how far it got. In shared memory it outlives a crash."""

import math
import mmap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.compiled._record import Record
from snm_hpc.problems._objective import EntryPoints
from snm_hpc.solvers._summary import Budget, Status, Summary, Trace
from snm_hpc.solvers.search._gate import Gate, GateState, trace_rows

_ALIGNMENT = 64
_AnyRecord = TypeVar("_AnyRecord", bound=Record)


class TimeSpent(Record):
    """By the slices that are over."""

    cpu_seconds: float
    wall_seconds: float


class Slice(Record):
    has_begun: bool  # the first one has
    is_open: bool
    cpu_began: float
    wall_began: float


class Vitals(NamedTuple):
    gate: Gate
    spent: TimeSpent
    slice: Slice
    entry: EntryPoints
    scratch: Floats  # the objective's
    point: Floats  # a compiled solver's current one

    def wall_seconds(self, now: float) -> float:
        under_way = now - self.slice.wall_began if self.slice.is_open else 0.0
        return self.spent.wall_seconds + under_way

    def summary(self, status: Status) -> Summary:
        state = self.gate.state
        value = state.best_value
        rows = self.gate.trace[: state.trace_length]
        if value == math.inf:
            value, status = math.nan, status if status == Status.FAILED else Status.NO_FINITE_VALUE
        return Summary(
            x_best=self.gate.best_point.copy(),
            f_best=value,
            evaluations=state.evaluations - state.repeats,
            cpu_seconds=self.spent.cpu_seconds,
            wall_seconds=self.spent.wall_seconds,
            status=status,
            evaluation="incremental" if self.entry.partial else "full",
            trace=Trace(rows[:, 0].astype(np.int64), rows[:, 1].copy(), rows[:, 2].copy()),
            failed_evaluations=state.failed_evaluations,
            retries=state.retries,
        )


def new_vitals(n: int, budget: Budget, memory: mmap.mmap | None = None) -> Vitals:
    """All zeros, or else a view of `memory` that is the same in every process."""
    zeros = np.zeros if memory is None else _carver(memory)

    def record(kind: type[_AnyRecord]) -> _AnyRecord:
        return kind() if memory is None else kind.from_buffer(zeros(1, kind.dtype).data)

    # These come first, so that a signal handler finds them in one place whatever n is.
    spent, under_way, entry = record(TimeSpent), record(Slice), record(EntryPoints)
    gate = Gate(
        record(GateState), zeros(n, float), zeros(n, int), zeros((trace_rows(budget), 3), float)
    )
    return Vitals(gate, spent, under_way, entry, zeros(n, float), zeros(n, float))


def vitals_bytes(n: int) -> int:
    """Enough for any budget."""
    return 8 * (4 * n + 3 * trace_rows(Budget())) + 32 * _ALIGNMENT


def _carver(memory: mmap.mmap) -> Callable[[Any, Any], NDArray[Any]]:
    used = 0

    def carve(shape: Any, dtype: Any) -> NDArray[Any]:
        nonlocal used
        array: NDArray[Any] = np.ndarray(shape, dtype, memory, used)
        used += -(-array.nbytes // _ALIGNMENT) * _ALIGNMENT
        return array

    return carve
