"""From a run and its seats to what evaluates for it on this node."""

import functools
from collections.abc import Callable
from pathlib import Path

from snm_hpc.campaign._job import RunKey
from snm_hpc.evaluation._pool import LocalPool, Pool
from snm_hpc.evaluation._supervisor import Supervisor
from snm_hpc.processes._door import FarSide
from snm_hpc.processes._seat import Seat
from snm_hpc.running._bench import Bench, Report
from snm_hpc.running._evaluation_factory import failures_stem
from snm_hpc.running._floor import Place
from snm_hpc.running._messages import Assignment, WorkerSetup
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.running._seats import Seats, shared_scratch
from snm_hpc.running._spread_pool import SpreadPool
from snm_hpc.running._stop import Stop


class Pools:
    """`scratch` takes the directories of evaluations. The lines to the rank come through `door`."""

    def __init__(
        self,
        setup: WorkerSetup,
        searches: SearchFactory,
        stop: Stop,
        scratch: Path | None,
        door: FarSide | None = None,
    ) -> None:
        self._setup, self._searches, self._stop = setup, searches, stop
        self._scratch, self._door = scratch, door
        binds_all = any(function.resources for function in setup.job.functions.values())
        self._seats = Seats(setup.hosts, binds_all, scratch, shared_scratch(setup.output))

    def pool_for(self, assignment: Assignment) -> Pool:
        key, places = assignment.run.key, assignment.places
        if assignment.line is None:
            seats = [self.seat_at(key, place) for place in places] or [self.seat_at(key)]
            return LocalPool(self._supervisor_for(key, len(seats)), seats)
        assert self._door is not None
        here = self._setup.host
        new_bench = functools.partial(self.bench_for, key, sum(p[0].host == here for p in places))
        line = self._door.accept(assignment.line)
        return SpreadPool(self._setup, assignment, line, self._stop, new_bench)

    def bench_for(self, key: RunKey, seats: int, report: Callable[[Report], None]) -> Bench:
        """It has so many seats at first."""
        seat_at = functools.cache(functools.partial(self.seat_at, key))
        workers = self._setup.job.methods[key.method].workers
        return Bench(self._supervisor_for(key, seats), seat_at, workers, self._stop, report)

    def seat_at(self, key: RunKey, place: Place | None = None) -> Seat:
        return self._seats.at(self._setup.job.functions[key.function], place)

    def _supervisor_for(self, key: RunKey, seats: int) -> Supervisor:
        assert self._scratch is not None
        setup, workers = self._setup, self._setup.job.methods[key.method].workers
        failures = failures_stem(setup.output, key.function, setup.launch)
        at_first = max(seats, min(workers, 2))  # with 1 a Python objective may run in this process
        return self._searches.supervisor_for(*key[:2], at_first, self._scratch, failures)
