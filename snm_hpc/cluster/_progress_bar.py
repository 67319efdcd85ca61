"""How far a launch is: a bar on a terminal, and plain lines in a log."""

import contextlib
import time
from typing import Self

import rich.progress
from rich.console import Console

from snm_hpc._words import say, seconds_in_words
from snm_hpc.campaign._schedule import Schedule
from snm_hpc.cluster._launcher import reaches_a_terminal


def log(line: str) -> None:
    """A log that cannot be written, as on a full disk, is no reason to stop computing."""
    with contextlib.suppress(OSError):
        say(line)


class ProgressBar:
    def __init__(self, schedule: Schedule, total: int, cores: int) -> None:
        self._schedule, self._total, self._cores = schedule, total, cores
        self._began = self._shown_at = time.monotonic()
        self._remaining, self._changed_at = schedule.remaining, self._began
        self._bar = None
        if reaches_a_terminal():
            self._bar = rich.progress.Progress(
                rich.progress.BarColumn(bar_width=24),
                rich.progress.TextColumn("{task.description}"),
                console=Console(force_terminal=True),
                auto_refresh=False,
            )
            self._task = self._bar.add_task("", total=total)

    def update(self) -> None:
        elapsed = time.monotonic() - self._began
        pause = 0.25 if self._bar else min(max(5.0, elapsed / 5), 300.0)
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
        done = self._total - schedule.remaining
        text = f"{done:,}/{self._total:,} runs"
        text += f", {schedule.failed:,} failed" if schedule.failed else ""
        if schedule.remaining != self._remaining:
            self._remaining, self._changed_at = schedule.remaining, self._shown_at
        if schedule.remaining and (work := schedule.seconds_left()) is not None:
            left = work / min(self._cores, schedule.remaining) - (self._shown_at - self._changed_at)
            text += f", about {seconds_in_words(left)} left" * (left >= 1)
        if self._bar:
            self._bar.update(self._task, completed=done, description=text, refresh=True)
        else:
            log(f"{time.strftime('%H:%M:%S')} {text}")
