"""How long a campaign will take, by the pace of the runs that are under way."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

from snm_hpc.campaign._job import Job, RunKey


class Begun(Protocol):
    @property
    def key(self) -> RunKey: ...

    @property
    def evaluations(self) -> int: ...

    @property
    def wall_seconds(self) -> float: ...


def seconds_left(
    job: Job, missing: Iterable[RunKey], under_way: Sequence[Begun], at_once: int
) -> float | None:
    """If every run spends its budget, with `at_once` of them going. None if that is unknown.

    A run that has not begun takes the pace of its function's runs that have.
    """
    begun = {run.key: run for run in under_way if run.evaluations and run.wall_seconds}
    workers = {label: method.workers for label, method in job.methods.items()}
    paces = {  # the seconds of one evaluation on one worker
        key.function: workers[key.method] * run.wall_seconds / run.evaluations
        for key, run in begun.items()
        if key.method in workers
    }
    left = []
    for key in missing:
        budget, run = job.methods[key.method].budget_at(key.n), begun.get(key)
        pace = paces.get(key.function, math.inf) / workers[key.method]
        spent, done = (run.wall_seconds, run.evaluations) if run else (0.0, 0)
        pace = spent / done if done else pace
        whole = min(budget.seconds, pace * (budget.evaluations or math.inf))
        if whole == math.inf:
            return None
        left.append(max(whole - spent, 0.0))
    return max(sum(left) / max(at_once, 1), *left) if left else None
