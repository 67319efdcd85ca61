"""Rank 0's part in a launch: it alone reads the job file and writes the store."""

import contextlib
import shutil
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from snm_hpc._errors import Exit, InputError
from snm_hpc._words import bytes_in_words, counted
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._needs import needs_of
from snm_hpc.campaign._plan import demand_of
from snm_hpc.campaign._schedule import Schedule
from snm_hpc.cluster._coordinator import Coordinator
from snm_hpc.cluster._desk import Desk
from snm_hpc.cluster._progress_bar import ProgressBar, log
from snm_hpc.cluster._provenance import provenance
from snm_hpc.cluster._ranks import Node, computing_ranks
from snm_hpc.cluster._world import World
from snm_hpc.running._dispatcher import Dispatcher
from snm_hpc.running._hosts import Host, hosts_of
from snm_hpc.running._messages import WorkerSetup
from snm_hpc.running._seats import shared_scratch
from snm_hpc.running._shortage import shortages
from snm_hpc.running._stop import Stop
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._leftovers import remove_leftovers, revive_journals
from snm_hpc.store._reuse import gather_reused
from snm_hpc.store._under_way import Follower
from snm_hpc.store._writer import Writer


class Head:
    def __init__(self, job_path: Path, output: Path, retry_failed: bool, world: World) -> None:
        self._job, self._output, self._world = read_job(job_path), output.absolute(), world
        self._job_path, self._given_output = job_path, output
        self._writer = Writer(output, self._job, retry_failed)
        self._schedule = Schedule(self._job, self._writer.stored.done)
        self._hosts: list[Host] = []

    def worker_setup(self, nodes: list[Node], checkpoint_seconds: float) -> WorkerSetup | None:
        """None if there is nothing to run."""
        if not self._schedule.remaining:
            return None
        self._check_memory(nodes)
        self._find_hosts(nodes)
        log(
            f"{self._job.name}: {counted(self._schedule.remaining, 'run')} to do, of "
            f"{self._job.run_count:,}, on {counted(self._world.size, 'rank')}"
        )
        stored = self._writer.stored
        revive_journals(self._output, stored)
        for sentence in gather_reused(self._job, self._output):
            log(sentence)
        return WorkerSetup(
            self._job,
            stored.meanings,
            self._output,
            checkpoint_seconds,
            checkpoints=frozenset(Checkpoints(self._output).saved_at()),
            launch=len(stored.launches),
            continued={key for key, is_continued in stored.replayed.items() if is_continued},
            hosts=self._hosts,
        )

    def coordinate(self, desk: Desk, stop: Stop) -> None:
        """The coordinator gets a thread, since signals interrupt only the main one's objective."""
        size, cores = self._world.size, computing_ranks(self._world.size)
        dispatcher = Dispatcher(self._job, self._schedule, self._hosts, range(size - cores, size))
        seats = sum(len(host.cores) + host.spare for host in self._hosts)
        at_once = min(cores, -(-seats // min(need.cores for need in needs_of(self._job).values())))
        coordinator = Coordinator(self._job, self._schedule, dispatcher, self._writer, stop)
        try:
            self._begin()
            follower = Follower(self._output, self._writer.stored.meanings)
            with (
                ProgressBar(self._schedule, self._job, at_once, follower) as progress,
                ThreadPoolExecutor(1) as thread,
            ):
                loop = thread.submit(coordinator.run, desk, progress)
                loop.add_done_callback(lambda _: desk.dismiss_all())
                desk.serve()
                loop.result()
        finally:
            desk.dismiss_all()
        self._writer.merge()

    def conclude(self, stop: Stop, summarise: Callable[[Path], None]) -> Exit:
        schedule = self._schedule
        shutil.rmtree(shared_scratch(self._output), ignore_errors=True)
        if schedule.remaining:
            log(
                f"Stopped by {stop.reason} with {counted(schedule.remaining, 'run')} to go. "
                "Finished runs are stored; run the same command again to go on."
            )
            return Exit.STOPPED_EARLY
        if not self._writer.is_current:  # parts of a killed launch, or a job that only shrank
            self._begin()
        remove_leftovers(self._output, self._job, keeps_journals=schedule.failed > 0)
        self.close()
        with contextlib.suppress(OSError):
            summarise(self._given_output)
        if schedule.failed:
            log(f"{counted(schedule.failed, 'run')} failed; --retry-failed runs them again.")
            return Exit.RUNS_FAILED
        log(f"All {counted(self._job.run_count, 'run')} stored in {self._given_output}")
        return Exit.DONE

    def close(self) -> None:
        self._writer.close()

    def _begin(self) -> None:
        size = self._world.size
        self._writer.begin(provenance(size, computing_ranks(size), self._world.library))

    def _find_hosts(self, nodes: list[Node]) -> None:
        workers = max(need.seats for need in needs_of(self._job).values())
        self._hosts = hosts_of([node.view for node in nodes], workers)
        for sentence in shortages(self._job, self._hosts):
            warnings.warn(sentence, stacklevel=1)

    def _check_memory(self, nodes: list[Node]) -> None:
        demand = demand_of(self._job, self._writer.stored.done)
        demand.check_one_fits(self._job_path, min(node.rank_bytes for node in nodes))
        ranks = Counter(node.view.host for node in nodes)
        for node in {node.view.host: node for node in nodes}.values():
            together = ranks[node.view.host]
            if demand.run_bytes(together) > node.shared_bytes:
                raise InputError(
                    f"{together} ranks on {node.view.host} would need "
                    f"{bytes_in_words(demand.bytes_for(together))} for {demand.largest}, but "
                    f"share {bytes_in_words(node.shared_bytes)}; start fewer ranks on each node"
                )
