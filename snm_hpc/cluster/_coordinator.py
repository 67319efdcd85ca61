"""Rank 0's loop: hands out batches, takes in replies, and writes finished runs. Knows no MPI."""

import contextlib
import math
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

from snm_hpc.campaign._job import FinishedRun, Job, Run
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.cluster._progress_bar import ProgressBar
from snm_hpc.running._messages import WorkerReply
from snm_hpc.running._stop import Stop
from snm_hpc.solvers._summary import Status, Summary
from snm_hpc.store._files import remove_all
from snm_hpc.store._writer import Writer

FLUSH_SECONDS = 1.0
_TICK_SECONDS = 0.05

SendBatch = Callable[[list[Run]], Future[WorkerReply]]


class Coordinator:
    """`slots` has one entry for each rank that computes. A batch goes out only to a free one, so
    the order of the runs is decided as late as it can be."""

    def __init__(self, job: Job, schedule: Schedule, writer: Writer, stop: Stop) -> None:
        self._job, self._schedule, self._writer, self._stop = job, schedule, writer, stop
        self._arrivals: queue.SimpleQueue[tuple[SendBatch, Future[WorkerReply]]] = (
            queue.SimpleQueue()
        )
        self._unwritten = WorkerReply()
        self._flushed_at = -math.inf

    def run(
        self, slots: list[SendBatch], stop_all: Callable[[], None], progress: ProgressBar
    ) -> None:
        """Until all is done or stopped. Raises WriteError if the store cannot take more."""
        free = list(slots)
        try:
            while True:
                self._fail_without_budget()
                while free and not self._stop.reason and (batch := self._schedule.take()):
                    slot = free.pop()
                    slot(batch).add_done_callback(partial(self._arrive, slot))
                if len(free) == len(slots):
                    break
                if self._stop.reason:
                    stop_all()
                for slot, future in self._arrived():
                    free.append(slot)
                    self._take_in(future.result())
                # After TERM a launcher may allow only a moment, so then nothing waits.
                if self._stop.reason or time.monotonic() - self._flushed_at > FLUSH_SECONDS:
                    self._flush()
                progress.update()
            self._flush()
        except BaseException:
            self._stop.request("an error")
            stop_all()
            raise

    def _arrive(self, slot: SendBatch, future: Future[WorkerReply]) -> None:
        self._arrivals.put((slot, future))

    def _arrived(self) -> Iterator[tuple[SendBatch, Future[WorkerReply]]]:
        with contextlib.suppress(queue.Empty):
            yield self._arrivals.get(timeout=_TICK_SECONDS)
            while True:
                yield self._arrivals.get_nowait()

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
