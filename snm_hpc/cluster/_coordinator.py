"""Rank 0's loop: hands out batches, takes in replies, and writes finished runs. Knows no MPI."""

import math
import time

from snm_hpc.campaign._job import FinishedRun, Job
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.cluster._desk import Desk
from snm_hpc.cluster._progress_bar import ProgressBar
from snm_hpc.running._dispatcher import Dispatcher
from snm_hpc.running._messages import Kind, WorkerReply
from snm_hpc.running._stop import Stop
from snm_hpc.solvers._summary import Status, Summary
from snm_hpc.store._files import remove_all
from snm_hpc.store._writer import Writer

FLUSH_SECONDS = 1.0
_TICK_SECONDS = 0.05


class Coordinator:
    """A batch goes out only to a free rank, so the order of runs is decided as late as can be."""

    def __init__(
        self, job: Job, schedule: Schedule, dispatcher: Dispatcher, writer: Writer, stop: Stop
    ) -> None:
        self._job, self._schedule, self._dispatcher = job, schedule, dispatcher
        self._writer, self._stop = writer, stop
        self._unwritten = WorkerReply()
        self._flushed_at = -math.inf

    def run(self, desk: Desk, progress: ProgressBar) -> None:
        """Until all is done or stopped. Raises WriteError if the store cannot take more."""
        try:
            self._hand_out(desk)
            while not self._dispatcher.is_idle:
                if self._stop.reason:
                    desk.stop_all()
                if replies := desk.replies(_TICK_SECONDS):
                    for rank, reply in replies:
                        self._dispatcher.end(rank)
                        self._take_in(reply)
                    self._hand_out(desk)
                # After TERM a launcher may allow only a moment, so then nothing waits.
                if self._stop.reason or time.monotonic() - self._flushed_at > FLUSH_SECONDS:
                    self._flush()
                progress.update()
            self._flush()
        except BaseException:
            self._stop.request("an error")
            desk.stop_all()
            raise

    def _hand_out(self, desk: Desk) -> None:
        self._fail_without_budget()
        if not self._stop.reason:
            for rank, grant in self._dispatcher.grants():
                desk.send(rank, Kind.GRANT, grant)
            for rank, batch in self._dispatcher.batches():
                desk.send(rank, Kind.BATCH, batch)

    def _take_in(self, reply: WorkerReply) -> None:
        if reply.stop_reason:
            self._stop.request(reply.stop_reason)
        for run in reversed(reply.unstarted):
            self._schedule.give_back(run)
        for finished in reply.finished:
            summary = finished.summary
            done = Done(summary.status == Status.FAILED, summary.cpu_seconds)
            self._schedule.finish(finished.run.key, done, summary.wall_seconds)
        self._unwritten.add(reply)

    def _fail_without_budget(self) -> None:
        for run in self._schedule.take_without_budget():
            leader = self._job.methods[run.key.method].cpu_seconds_of
            error = f"not run: its budget is the CPU time of {leader}, whose runs here all failed"
            seed, summary = self._job.seed_of(run.key), Summary.of_failure()
            failure = FinishedRun(run, seed, summary, math.nan, error, finished_at=time.time())
            self._take_in(WorkerReply([failure]))

    def _flush(self) -> None:
        if self._unwritten.finished:
            self._writer.add(self._unwritten.finished)
            remove_all(self._unwritten.obsolete)
            self._unwritten, self._flushed_at = WorkerReply(), time.monotonic()
