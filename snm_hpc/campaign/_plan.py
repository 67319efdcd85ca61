"""What a job asks of a machine, worked out before it runs."""

import math
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from snm_hpc._words import bytes_in_words, counted, say, seconds_in_words
from snm_hpc.campaign._job import Job, RunKey
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._needs import Need, need_of, needs_of
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.solvers._memory import check_fits, memory_here
from snm_hpc.solvers._registry import SOLVERS

RANK_BYTES = 250_000_000  # the interpreter, numba and MPI
_CHILD_BYTES = 20_000_000  # of a forked process, which shares the rest


class Demand(NamedTuple):
    """Of the runs that remain. Times are upper bounds, and infinite without a time budget."""

    runs: int
    run_seconds: Mapping[Need, float]  # the lengths of all runs together
    path_seconds: float  # the longest chain of runs that wait for each other
    width: int  # the most runs that can go at once
    at_once: Mapping[Need, int]  # the runs that fill the most cores at once; it has every need
    memory: list[tuple[int, int, str]]  # (bytes of a run, such runs, what they are), largest first

    @property
    def largest(self) -> str:
        return self.memory[0][2] if self.memory else "its start"

    @property
    def cores(self) -> int:
        return _cores_in(self.at_once)

    def bytes_for(self, ranks: int, cores: int = 0, has_a_station: bool = False) -> int:
        """Of one node's ranks, and of our processes for the evaluations on its cores."""
        is_shared = not all(need.is_plain for need in self.at_once)
        seats = min(cores, sum(need.seats * runs for need, runs in self.at_once.items()))
        shared = _CHILD_BYTES * seats + RANK_BYTES * has_a_station
        return ranks * RANK_BYTES + self.run_bytes(ranks) + shared * is_shared

    def run_bytes(self, ranks: int) -> int:
        """What the runs of this many ranks need if they take the largest together."""
        total = 0
        for size, runs, _ in self.memory:
            total, ranks = total + size * min(runs, ranks), max(ranks - runs, 0)
        return total

    def check_one_fits(self, job_path: Path, available: int) -> None:
        for size, _, what in self.memory[:1]:
            check_fits(f"{job_path}: {what}", size + RANK_BYTES, available)


class _Runs(NamedTuple):
    """Those that remain of one method in one cell."""

    leader: str | None
    runs: int
    need: Need
    seconds: float  # of one, at most


def demand_of(job: Job, done: Collection[RunKey] = ()) -> Demand:
    stored = Counter(key[:3] for key in done if key.restart < job.restarts)
    runs, path_seconds, width, memory = 0, 0.0, 0, []
    run_seconds, at_once = dict[Need, float](), Counter[Need]()
    for function, n in job.cells():
        cell = {
            label: _Runs(
                method.cpu_seconds_of,
                job.restarts - stored[function, n, label],
                need_of(job, function, label),
                _longest_run(job, function, n, label),
            )
            for label, method in job.methods.items()
        }
        cell_width, cell_path, widest = _followers(None, cell)
        width, path_seconds = width + cell_width, max(path_seconds, cell_path)
        at_once.update(widest)
        for label, (_, left, need, seconds) in cell.items():
            if left:
                runs, run_seconds[need] = runs + left, run_seconds.get(need, 0.0) + left * seconds
                method = job.methods[label]
                solver = SOLVERS.get(method.solver)
                size = solver.memory_bytes(n, method.options, method.workers) if solver else 0
                size += (RANK_BYTES + _CHILD_BYTES) * job.has_users_code(function, label)
                memory.append((size, left, f"methods.{label} at n={n}"))
    every = {need: at_once[need] for need in run_seconds}
    return Demand(runs, run_seconds, path_seconds, width, every, sorted(memory, reverse=True))


def _longest_run(job: Job, name: str, n: int, label: str) -> float:
    """By its budget, or if each of its evaluations, one after another, reached the timeout."""
    method, function = job.methods[label], job.functions[name]
    budget = method.budget_at(n)
    attempts = (budget.evaluations or math.inf) * (function.retries + 1)
    seconds = min(budget.seconds, attempts * (function.timeout or math.inf))
    if method.cpu_seconds_of is None:
        return seconds
    return min(seconds, _longest_run(job, name, n, method.cpu_seconds_of))


def _followers(leader: str | None, cell: Mapping[str, _Runs]) -> tuple[int, float, Counter[Need]]:
    """Of all that waits for `leader`: the width, the longest chain, and the widest in cores."""
    width, path, widest = 0, 0.0, Counter[Need]()
    for label, (own_leader, left, need, seconds) in cell.items():
        if own_leader == leader:
            later_width, later_path, later = _followers(label, cell)
            width += max(left, later_width)
            path = max(path, later_path + (seconds if left else 0.0))
            widest += max(Counter({need: left}), later, key=_cores_in)
    return width, path, widest


def _cores_in(runs: Mapping[Need, int]) -> int:
    return sum(need.cores * count for need, count in runs.items())


def cores_of(job_path: Path) -> tuple[int, int]:
    """Of the narrowest and the widest run, for the batch script. Rank 0 will give the warnings."""
    with warnings.catch_warnings(action="ignore"):
        cores = [need.cores for need in needs_of(read_job(job_path)).values()]
    return min(cores), max(cores)


def print_plan(job: Job, job_path: Path, request: Mapping[str, str] | None = None) -> None:
    """`request` has further rows, on what would be asked of a cluster."""
    demand = demand_of(job)
    if demand.path_seconds < math.inf:
        # A run's cores are set aside for it, whether it has points for them or not.
        hours = sum(need.cores * seconds for need, seconds in demand.run_seconds.items()) / 3600
        cost = f"at most {hours:,.0f}" if hours >= 100 else f"at most {hours:.3g}"
        wall = f"at most {seconds_in_words(demand.path_seconds)} with that many ranks"
    else:
        untimed = [
            label
            for label in job.methods
            if any(_longest_run(job, *cell, label) == math.inf for cell in job.cells())
        ]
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
        "ranks": f"up to {demand.width:,} can be kept busy",
        **_cores_row(demand),
        "wall time": wall,
        **(request or {}),
    }
    if job.transform != "none" and (others := [f for f in job.functions if f not in FUNCTIONS]):
        rows["note"] = f"`transform` leaves {', '.join(others)} unchanged"
    for name, value in rows.items():
        say(f"{name:<11}{value}", indent=11)
    if not request:  # or else it is not meant for this machine
        demand.check_one_fits(job_path, memory_here())


def _cores_row(demand: Demand) -> dict[str, str]:
    if all(need.is_plain for need in demand.at_once):
        return {}
    gpus = sum(need.seats * need.each.gpus * runs for need, runs in demand.at_once.items())
    widest = max(demand.at_once, key=lambda need: need.cores)
    return {
        "cores": f"up to {demand.cores:,} can be kept busy"
        + f", and {counted(gpus, 'GPU')}" * (gpus > 0)
        + f"; the widest run has {counted(widest.seats, 'evaluation')} of {widest.each} at once"
    }
