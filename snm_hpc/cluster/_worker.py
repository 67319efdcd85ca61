"""Carries out runs on one rank, and keeps their checkpoints."""

import math
import socket
import time
import traceback
import warnings
from collections.abc import Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import FinishedRun, Job, Run, RunKey
from snm_hpc.campaign._meaning import Meanings, fingerprint
from snm_hpc.campaign._search_factory import SearchFactory
from snm_hpc.cluster._stop import Interrupted, Stop
from snm_hpc.solvers._outcome import Outcome
from snm_hpc.solvers.search._search import Search
from snm_hpc.store._checkpoints import Checkpoints

_HOLD_SECONDS = 0.25  # finished runs wait no longer than this for the rest of their batch


class WorkerSetup(NamedTuple):
    """What every rank is told before the first run."""

    job: Job
    meanings: Meanings
    output: Path
    checkpoint_seconds: float
    checkpoints: Set[str]  # those that earlier launches left


@dataclass
class WorkerReply:
    """What became of a batch."""

    finished: list[FinishedRun] = field(default_factory=list)
    unstarted: list[Run] = field(default_factory=list)
    checkpoints: list[str] = field(default_factory=list)  # of the finished runs
    stop_reason: str | None = None


class Worker:
    def __init__(self, setup: WorkerSetup, rank: int, stop: Stop) -> None:
        self._setup, self._rank, self._stop = setup, rank, stop
        self._host = socket.gethostname()
        self.searches = SearchFactory(setup.job)

    def perform(self, batch: list[Run]) -> WorkerReply:
        reply, began = WorkerReply(), time.monotonic()
        for index, run in enumerate(batch):
            if self._stop.reason or time.monotonic() - began > _HOLD_SECONDS:
                reply.unstarted = batch[index:]
                break
            self._perform(run, reply)
        reply.stop_reason = self._stop.reason
        return reply

    def _perform(self, run: Run, reply: WorkerReply) -> None:
        search, checkpointer, error = None, None, ""
        try:
            search = self.searches.search_for(run)
            checkpointer = _Checkpointer(self._setup, run.key, search, self._stop)
            search.run(checkpointer.between_slices)
            outcome = search.outcome()
        except BaseException:  # an objective may call sys.exit
            # After a signal an error proves nothing: it may have ended the objective's program.
            if self._stop.reason:
                if checkpointer is not None:
                    checkpointer.save()
                return
            error = f"on rank {self._rank}, {self._host}:\n{traceback.format_exc()}"
            outcome = Outcome.of_failure()
            if search is not None:
                search.status = None
                outcome = search.outcome()  # the best point so far, with the status `failed`
        f_min = self._setup.job.functions[run.key.function].f_min
        if f_min is None and search is not None:
            f_min = search.spec.problem.f_min
        reply.finished.append(
            FinishedRun(
                run=run,
                seed=self._setup.job.seed_of(run.key),
                outcome=outcome,
                f_min=math.nan if f_min is None else f_min,
                error=error,
                host=self._host,
                rank=self._rank,
                finished_at=time.time(),
            )
        )
        if checkpointer is not None and checkpointer.name is not None:
            reply.checkpoints.append(checkpointer.name)


class _Checkpointer:
    """Resumes one search from its checkpoint, saves it now and then, and stops it when asked."""

    def __init__(self, setup: WorkerSetup, key: RunKey, search: Search, stop: Stop) -> None:
        self._setup, self._key, self._search, self._stop = setup, key, search, stop
        self.name: str | None = None  # set once there is a file
        if setup.checkpoints and (name := self._name()) in setup.checkpoints:
            self.name = name
            Checkpoints(setup.output).resume(name, search.restore, str(key))
        self._saved_evaluations, self._saved_at = search.evaluations, time.monotonic()

    def between_slices(self) -> None:
        if self._stop.reason:
            raise Interrupted
        if time.monotonic() - self._saved_at > self._setup.checkpoint_seconds:
            self.save()

    def save(self) -> None:
        search = self._search
        if search.evaluations > self._saved_evaluations and (state := search.state()):
            self.name = self._name()
            try:
                Checkpoints(self._setup.output).save(self.name, state)
            except WriteError as error:
                warnings.warn(f"{error}; finished runs are not affected", stacklevel=1)
        self._saved_evaluations, self._saved_at = search.evaluations, time.monotonic()

    def _name(self) -> str:
        return fingerprint(self._setup.meanings, self._key)
