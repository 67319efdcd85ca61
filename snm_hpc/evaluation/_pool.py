"""The one interface that evaluates a batch, and the pools that do so on this node."""

import queue
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, Protocol

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._callers import outcome_of
from snm_hpc.evaluation._constraints import Constraints
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.evaluation._supervisor import Request, Supervisor
from snm_hpc.problems._returned import Reading
from snm_hpc.processes._clock import cpu_time
from snm_hpc.processes._seat import Seat

Map = Callable[[Callable[[Floats], Any], Iterable[Floats]], Iterable[Any]]


class Pool(Protocol):
    def evaluate(
        self, requests: Sequence[Request], is_cancelled: Callable[[], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        """Each outcome as it ends, with its request's index. Cancelled ones are left out."""

    def close(self) -> None:
        """Ends what is still under way."""


class LocalPool:
    """As many evaluations at once as it has seats. A thread waits for each one's process."""

    def __init__(self, supervisor: Supervisor, seats: Sequence[Seat]) -> None:
        self._supervisor, self._is_closing = supervisor, False
        self._threads = ThreadPoolExecutor(len(seats)) if len(seats) > 1 else None
        self._free: queue.SimpleQueue[Seat] = queue.SimpleQueue()
        for seat in seats:
            self._free.put(seat)

    def evaluate(
        self, requests: Sequence[Request], is_cancelled: Callable[[], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        def one(index: int) -> tuple[int, Outcome | None]:
            seat = self._free.get()
            try:
                return index, self._supervisor.evaluate(
                    requests[index], seat, lambda: self._is_closing or is_cancelled()
                )
            finally:
                self._free.put(seat)

        indices = range(len(requests))
        ended: Iterable[tuple[int, Outcome | None]] = map(one, indices)
        if self._threads is not None and len(requests) > 1:
            futures = [self._threads.submit(one, index) for index in indices]
            ended = (future.result() for future in as_completed(futures))
        return ((index, outcome) for index, outcome in ended if outcome is not None)

    def close(self) -> None:
        self._is_closing = True
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
        self._supervisor.close()


class MapPool:
    """Evaluates through a caller's `map`, or Python's own. The function's exceptions pass through.

    An outcome's times are those that passed here while it was waited for.
    """

    def __init__(
        self, mapper: Map, function: Callable[[Floats], Reading], constraints: Constraints | None
    ) -> None:
        self._mapper, self._function, self._constraints = mapper, function, constraints

    def evaluate(
        self, requests: Sequence[Request], is_cancelled: Callable[[], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        cpu_began, began, count = cpu_time(), time.monotonic(), 0
        readings = self._mapper(self._function, [request.x.copy() for request in requests])
        for count, reading in enumerate(readings, 1):
            if count <= len(requests):
                cpu_now, now, request = cpu_time(), time.monotonic(), requests[count - 1]
                outcome = outcome_of(request.x, reading, cpu_now - cpu_began)
                outcome = outcome._replace(seed=request.seed, wall_seconds=now - began)
                yield (
                    count - 1,
                    self._constraints.added_to(outcome) if self._constraints else outcome,
                )
                cpu_began, began = cpu_now, now
        if count != len(requests):
            raise InputError(f"`workers` returned {count} values for {len(requests)} points")

    def close(self) -> None:
        return
