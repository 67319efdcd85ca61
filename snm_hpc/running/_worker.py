"""Carries out batches on one rank: runs of our own code here, and the others in its keeper."""

import signal
import time
from types import FrameType

from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Run
from snm_hpc.processes._family import Died
from snm_hpc.processes._guardian import Guardian
from snm_hpc.running import _keeper
from snm_hpc.running._messages import WorkerReply, WorkerSetup
from snm_hpc.running._runner import Runner
from snm_hpc.running._stop import Stop

_HOLD_SECONDS = 0.25  # finished runs wait no longer than this for the rest of their batch


class Worker:
    def __init__(self, setup: WorkerSetup, stop: Stop) -> None:
        self._setup, self._stop, self._runner = setup, stop, Runner(setup, stop)
        self._guardian: Guardian | None = None
        job = setup.job
        if any(job.has_users_code(name, label) for name in job.functions for label in job.methods):
            self._guardian = Guardian({"SNM_HPC_RANK": str(setup.rank)})
            self._guardian.begin_importing(_keeper.__name__)
            stop.on_request = self._pass_on

    def prepare(self) -> None:
        """Import and compile all that the job needs. Raises InputError."""
        self._runner.searches.prepare(False, lambda: self._stop.reason is None)
        if self._guardian is not None and self._stop.reason is None:
            try:
                self._guardian.call(_keeper.prepare, self._setup)
            except Died as death:
                raise InputError(f"the process for your own code {death}") from None

    def perform(self, batch: list[Run]) -> WorkerReply:
        reply, began = WorkerReply(), time.monotonic()
        for index, run in enumerate(batch):
            if self._stop.reason or reply.stop_reason or time.monotonic() - began > _HOLD_SECONDS:
                reply.unstarted = batch[index:]
                break
            reply.add(self._perform(run))
        reply.stop_reason = self._stop.reason or reply.stop_reason
        return reply

    def close(self) -> None:
        guardian, self._guardian = self._guardian, None
        if guardian is not None:
            guardian.close(_keeper.close)

    def _perform(self, run: Run) -> WorkerReply:
        if not self._setup.job.has_users_code(run.key.function, run.key.method):
            return self._runner.perform(run)
        assert self._guardian is not None
        try:
            return self._guardian.call(_keeper.perform, run)
        except Died as death:
            return WorkerReply(stop_reason=f"rank {self._setup.rank}, whose keeper {death},")

    def _pass_on(self, _: FrameType | None) -> None:
        if (guardian := self._guardian) is not None:
            guardian.signal(signal.SIGUSR1)
