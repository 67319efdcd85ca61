"""A simulation: the real scheduler on a made-up clock, with the paper's published run times."""

import heapq
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure, against
from snm_hpc.analysis._published import published_cells
from snm_hpc.campaign._job import Job, Run, RunKey
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.cluster._ranks import computing_ranks


def measure() -> Iterator[Figure]:
    job = read_job(Path(__file__).parents[1] / "jobs/paper.yaml")
    seconds = [_seconds(key) for key in job.run_keys()]
    for ranks in (64, 512, 2048):
        bound = max(sum(seconds) / ranks, 2 * max(seconds))  # NM and then SNM in the slowest cell
        end = _simulate(job, computing_ranks(ranks))
        what = f"Simulated time over the lower bound, the paper's job, {ranks:,} ranks"
        yield Figure(what, end / bound, against(end, bound), at_most=1.05, ceiling=1.05)


quick = measure


def _seconds(key: RunKey) -> float:
    """The paper gives one time for a cell, so all its restarts take that long."""
    return published_cells()[key.function, key.n, "nm"][2]


def _simulate(job: Job, free: int) -> float:
    schedule, now = Schedule(job, {}), 0.0
    running: list[tuple[float, RunKey, list[Run]]] = []
    while schedule.remaining:
        while free and (batch := schedule.take()):
            end = now + sum(_seconds(run.key) for run in batch)
            heapq.heappush(running, (end, batch[0].key, batch))
            free -= 1
        now, _, batch = heapq.heappop(running)
        free += 1
        for run in batch:
            schedule.finish(run.key, Done(False, _seconds(run.key)), _seconds(run.key))
    return now
