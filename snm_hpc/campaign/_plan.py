"""What a job asks of a machine, worked out before it runs."""

import math
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from snm_hpc._words import bytes_in_words, say, seconds_in_words
from snm_hpc.campaign._job import Job, Method, RunKey
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.solvers._memory import check_fits, memory_here
from snm_hpc.solvers._registry import SOLVERS

RANK_BYTES = 250_000_000  # the interpreter, numba and MPI
_CHILD_BYTES = 20_000_000  # of a forked process, which shares the rest


class Demand(NamedTuple):
    """Of the runs that remain. Times are upper bounds, and infinite without a time budget."""

    runs: int
    core_seconds: float  # of a rank, whatever cores it has
    path_seconds: float  # the longest chain of runs that wait for each other
    width: int  # the most runs that can go at once
    memory: list[tuple[int, int, str]]  # (bytes of a run, such runs, what they are), largest first
    cores: int = 1  # of each rank

    @property
    def largest(self) -> str:
        return self.memory[0][2] if self.memory else "its start"

    def bytes_for(self, ranks: int) -> int:
        return ranks * RANK_BYTES + self.run_bytes(ranks)

    def run_bytes(self, ranks: int) -> int:
        """What the runs of this many ranks need if they take the largest together."""
        total = 0
        for size, runs, _ in self.memory:
            total, ranks = total + size * min(runs, ranks), max(ranks - runs, 0)
        return total

    def check_one_fits(self, job_path: Path, available: int) -> None:
        for size, _, what in self.memory[:1]:
            check_fits(f"{job_path}: {what}", size + RANK_BYTES, available)


def demand_of(job: Job, done: Collection[RunKey] = ()) -> Demand:
    stored = Counter(key[:3] for key in done if key.restart < job.restarts)
    caps = {label: _longest_run(method, job) for label, method in job.methods.items()}
    runs, core_seconds, path_seconds, width, memory = 0, 0.0, 0.0, 0, []
    for function, n in job.cells():
        left = {label: job.restarts - stored[function, n, label] for label in job.methods}
        cell_width, cell_path = _followers(None, job, left, caps)
        width, path_seconds = width + cell_width, max(path_seconds, cell_path)
        for label, method in job.methods.items():
            if left[label]:
                runs, core_seconds = runs + left[label], core_seconds + left[label] * caps[label]
                solver = SOLVERS.get(method.solver)
                size = solver.memory_bytes(n, method.options, method.workers) if solver else 0
                if job.has_users_code(function, label):
                    size += RANK_BYTES + _CHILD_BYTES * method.workers
                memory.append((size, left[label], f"methods.{label} at n={n}"))
    return Demand(runs, core_seconds, path_seconds, width, sorted(memory, reverse=True), job.cores)


def _longest_run(method: Method, job: Job) -> float:
    if method.cpu_seconds_of is None:
        return method.budget.seconds
    return min(method.budget.seconds, _longest_run(job.methods[method.cpu_seconds_of], job))


def _followers(
    leader: str | None, job: Job, left: dict[str, int], caps: dict[str, float]
) -> tuple[int, float]:
    """The width and the longest chain of all that waits for `leader` in one cell."""
    width, path = 0, 0.0
    for label, method in job.methods.items():
        if method.cpu_seconds_of == leader:
            later_width, later_path = _followers(label, job, left, caps)
            width += max(left[label], later_width)
            path = max(path, later_path + (caps[label] if left[label] else 0.0))
    return width, path


def cores_of(job_path: Path) -> int:
    """For the batch script. Rank 0 will give the warnings."""
    with warnings.catch_warnings(action="ignore"):
        return read_job(job_path).cores


def print_plan(job: Job, job_path: Path) -> None:
    demand = demand_of(job)
    if demand.core_seconds < math.inf:
        hours = demand.cores * demand.core_seconds / 3600
        cost = f"at most {hours:,.0f}" if hours >= 100 else f"at most {hours:.3g}"
        wall = f"at most {seconds_in_words(demand.path_seconds)} with that many ranks"
    else:
        untimed = [label for label, m in job.methods.items() if _longest_run(m, job) == math.inf]
        cost = wall = f"not known: no time budget for {', '.join(untimed)}"
    dimensions = sorted({n for _, n in job.cells()})
    rows = {
        "job": job.name,
        "functions": ", ".join(job.functions),
        "dimensions": ", ".join(map(str, dimensions)),
        "methods": ", ".join(job.methods),
        "restarts": job.restarts,
        "runs": f"{demand.runs:,}",
        "core-hours": cost,
        "memory": f"{bytes_in_words(demand.bytes_for(1))} a rank, for {demand.largest}",
        "ranks": f"up to {demand.width:,} can be kept busy"
        + (f", each with {job.cores} cores (--cpus-per-task={job.cores})" * (job.cores > 1)),
        "wall time": wall,
    }
    if job.transform != "none" and (others := [f for f in job.functions if f not in FUNCTIONS]):
        rows["note"] = f"`transform` leaves {', '.join(others)} unchanged"
    for name, value in rows.items():
        say(f"{name:<11}{value}", indent=11)
    demand.check_one_fits(job_path, memory_here())
