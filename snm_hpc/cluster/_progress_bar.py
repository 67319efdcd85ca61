"""How far a launch is: a bar on a terminal, and plain lines in a log."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Self

import rich.progress
from rich.console import Console

from snm_hpc._words import counted, say, seconds_in_words
from snm_hpc.campaign._job import Job
from snm_hpc.campaign._schedule import Schedule
from snm_hpc.campaign._time_left import seconds_left
from snm_hpc.cluster._launcher import reaches_a_terminal
from snm_hpc.evaluation._better import FEASIBLE, best_first
from snm_hpc.store._under_way import Follower, UnderWay

_LOG_SECONDS = 5.0  # between the first lines of a log
_MOST_FOLLOWED = 5000  # runs; with more, those that have ended are the better guide
_LOOKING_SHARE = 0.02  # of the coordinator's time may go into reading what runs have written


def log(line: str) -> None:
    """A log that cannot be written, as on a full disk, is no reason to stop computing."""
    with contextlib.suppress(OSError):
        say(line)


class ProgressBar:
    """`at_once` runs can go at the same time."""

    def __init__(self, schedule: Schedule, job: Job, at_once: int, follower: Follower) -> None:
        self._schedule, self._job, self._at_once, self._follower = schedule, job, at_once, follower
        self._under_way: list[UnderWay] = []
        self._next_look = 0.0
        self._began = self._shown_at = time.monotonic()
        self._remaining, self._changed_at = schedule.remaining, self._began
        self._bar = None
        if reaches_a_terminal():
            self._bar = rich.progress.Progress(
                rich.progress.BarColumn(bar_width=12),
                rich.progress.TextColumn("{task.description}", markup=False),
                console=Console(force_terminal=True),
                auto_refresh=False,
            )
            self._task = self._bar.add_task("", total=job.run_count)

    def update(self) -> None:
        elapsed = time.monotonic() - self._began
        pause = 0.25 if self._bar else min(max(_LOG_SECONDS, elapsed / 5), 300.0)
        if time.monotonic() - self._shown_at >= pause:
            self._show()

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._show()
            self._bar.stop()

    def _show(self) -> None:
        schedule, self._shown_at = self._schedule, time.monotonic()
        if self._shown_at >= self._next_look or not schedule.remaining:
            self._under_way = [r for r in self._follower.look() if schedule.is_open(r.key)]
            self._next_look = self._shown_at + (time.monotonic() - self._shown_at) / _LOOKING_SHARE
        done = self._job.run_count - schedule.remaining
        parts = [f"{done:,}/{self._job.run_count:,} runs"]
        parts += [f"{schedule.failed:,} failed"] * bool(schedule.failed)
        text = ", ".join([*parts, *self._of_the_runs_under_way(), *self._time_left()])
        if self._bar:
            self._bar.update(self._task, completed=done, description=text, refresh=True)
        else:
            log(f"{time.strftime('%H:%M:%S')} {text}")

    def _of_the_runs_under_way(self) -> Iterator[str]:
        runs = self._under_way
        if evaluations := sum(run.evaluations for run in runs):
            failed = sum(run.failed_evaluations for run in runs)
            yield f"now {counted(evaluations, 'evaluation')} ({failed:,} failed)"
        if len({run.key[:2] for run in runs}) == 1:  # values of several problems do not compare
            sign = self._job.functions[runs[0].key.function].sign
            order = best_first([sign * run.value for run in runs], [run.violation for run in runs])
            if math.isfinite((best := runs[order[0]]).value):
                yield f"best {best.value:.6g}" + " (infeasible)" * (best.violation > FEASIBLE)

    def _time_left(self) -> Iterator[str]:
        schedule, left = self._schedule, None
        if schedule.remaining != self._remaining:
            self._remaining, self._changed_at = schedule.remaining, self._shown_at
        if self._under_way and schedule.remaining <= _MOST_FOLLOWED:
            left = seconds_left(self._job, schedule.open_keys(), self._under_way, self._at_once)
        if left is None and schedule.remaining and (work := schedule.seconds_left()) is not None:
            left = work / min(self._at_once, schedule.remaining)
            left -= self._shown_at - self._changed_at
        if left is not None and left >= 1:
            yield f"about {seconds_in_words(left)} left"
