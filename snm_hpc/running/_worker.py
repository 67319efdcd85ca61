"""Carries out batches on one rank: runs of our own code here, and the others in its keeper."""

import contextlib
import signal
import time
from types import FrameType

from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Job, Run
from snm_hpc.campaign._needs import need_of, shares_cores
from snm_hpc.processes._door import Door
from snm_hpc.processes._family import Died
from snm_hpc.processes._guardian import Guardian
from snm_hpc.running import _keeper, _station
from snm_hpc.running._messages import Assignment, Batch, Grant, WorkerReply, WorkerSetup
from snm_hpc.running._relay import Post, Relay
from snm_hpc.running._runner import Runner
from snm_hpc.running._stop import Stop

_HOLD_SECONDS = 0.25  # finished runs wait no longer than this for the rest of their batch


class Worker:
    """One rank's part in a launch.

    Attributes:
        has_a_station: it also evaluates for runs on other nodes, whatever else it is doing.
    """

    def __init__(self, setup: WorkerSetup, stop: Stop) -> None:
        self._setup, self._stop, self._runner = setup, stop, Runner(setup, stop)
        self._keeper: _Below | None = None
        self._station: _Below | None = None
        self._relay: Relay | None = None
        job, is_first = setup.job, setup.hosts[setup.host].ranks[0] == setup.rank
        if any(job.has_users_code(name, label) for name in job.functions for label in job.methods):
            self._keeper = _Below(setup, _keeper.__name__)
            stop.on_request = self._pass_on
        self.has_a_station = is_first and len(setup.hosts) > 1 and shares_cores(job)
        if self.has_a_station:
            self._station = _Below(setup, _station.__name__)

    def prepare(self) -> None:
        """Import and compile all that the job needs. Raises InputError."""
        self._runner.searches.prepare(False, lambda: self._stop.reason is None)
        keeper, station = self._keeper, self._station
        try:
            if keeper is not None and self._stop.reason is None:
                keeper.guardian.call(_keeper.prepare, self._setup, keeper.door.far_side)
            if station is not None and self._stop.reason is None:
                station.guardian.call(_station.prepare, self._setup)
                station.guardian.begin(_station.serve, self._setup, station.door.far_side)
        except Died as death:
            raise InputError(f"the process for your own code {death}") from None

    def relay_through(self, post: Post) -> Relay | None:
        """For a launch with other ranks."""
        if self._keeper is not None:
            doors = self._keeper.door, self._station.door if self._station else None
            self._relay = Relay(self._setup.rank, post, self._stop, *doors)
        return self._relay

    def perform(self, batch: Batch) -> WorkerReply:
        reply, began = WorkerReply(), time.monotonic()
        for index, run in enumerate(batch.runs):
            if self._stop.reason or reply.stop_reason or time.monotonic() - began > _HOLD_SECONDS:
                reply.unstarted = batch.runs[index:]
                break
            reply.add(self._perform(run, batch.grant))
        reply.stop_reason = self._stop.reason or reply.stop_reason
        return reply

    def _needs_a_line(self, run: Run, grant: Grant) -> bool:
        """Whether it has seats on other nodes, or may get more."""
        if not grant.places or self._relay is None:
            return False
        need, here = need_of(self._setup.job, run.key.function, run.key.method), self._setup.host
        return len(grant.places) < need.seats or any(p[0].host != here for p in grant.places)

    def close(self) -> None:
        keeper, station, self._keeper, self._station = self._keeper, self._station, None, None
        if keeper is not None:
            keeper.guardian.close(_keeper.close)
            keeper.door.close()
        if station is not None:
            station.guardian.close()
            station.door.close()

    def _perform(self, run: Run, grant: Grant) -> WorkerReply:
        if not self._setup.job.has_users_code(run.key.function, run.key.method):
            return self._runner.perform(Assignment(run, grant.places))
        assert self._keeper is not None
        relay = self._relay if self._needs_a_line(run, grant) else None
        with relay.line(grant.lease) if relay else contextlib.nullcontext() as line:
            try:
                assignment = Assignment(run, grant.places, line)
                return self._keeper.guardian.call(_keeper.perform, assignment)
            except Died as death:
                return WorkerReply(stop_reason=f"rank {self._setup.rank}, whose keeper {death},")

    def _pass_on(self, _: FrameType | None) -> None:
        if (keeper := self._keeper) is not None:
            keeper.guardian.signal(signal.SIGUSR1)


class _Below:
    """A guardian that is loading one of our modules, and the door to the processes it forks."""

    def __init__(self, setup: WorkerSetup, module: str) -> None:
        self.door = Door()
        variables = {"SNM_HPC_RANK": str(setup.rank), **_numbas_threads(setup.job)}
        self.guardian = Guardian(variables, [self.door.far_side])
        self.door.let_go()
        self.guardian.begin_importing(module)


def _numbas_threads(job: Job) -> dict[str, str]:
    """numba reads its count once, on import, so it is one that suits every Python objective."""
    counts = [f.resources.get("threads", 1) for f in job.functions.values() if f.objective]
    return {"NUMBA_NUM_THREADS": str(min(counts))} if min(counts, default=1) > 1 else {}
