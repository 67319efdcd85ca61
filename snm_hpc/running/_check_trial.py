"""One evaluation for `snm-hpc check`. This runs in a guardian, so no process outlives it."""

import contextlib
import math
import re
import resource
import shutil
import signal
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from snm_hpc._arrays import Floats
from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import Function, Job
from snm_hpc.evaluation._callers import Attempt, Call, InChildren, outcome_of
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.processes._family import STOP_SIGNALS, kill_descendants
from snm_hpc.processes._guardian import scratch_directory
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._program import Program
from snm_hpc.running._evaluation_factory import directories_of, program_of, values_at

_SURE_SECONDS = 0.1  # a shorter evaluation may have had its peak between two looks


class Trial(NamedTuple):
    """`peak_bytes` is of all its processes together, and None if it was too brief to tell."""

    outcome: Outcome
    peak_bytes: int | None = None
    streams: tuple[bytes, bytes] | None = None
    kept: tuple[str, ...] = ()  # the files that `keep` names


class Trials:
    """Of one function."""

    def __init__(self, job: Job, name: str, seat: Seat) -> None:
        self._function: Function = job.functions[name]
        self._seat, home = seat, Path(job.directory)
        self._directories = directories_of(self._function, home, scratch_directory())
        self._callee: Program | InChildren
        if self._function.command is not None:
            self._callee = program_of(self._function, home)
        else:
            from snm_hpc.running._search_factory import SearchFactory  # which imports numba

            objective = SearchFactory(job).callee(name, min(self._function.dimensions))
            assert not isinstance(objective, Program)
            self._callee = InChildren(objective, 1)

    def at(self, x: Floats, seed: int, left_as: Path | None) -> Trial:
        values, own = values_at(self._function, x, seed, self._seat), self._directories
        try:
            with own.fresh(values) if own else contextlib.nullcontext() as folder:
                trial = self._watched(Call(x, seed, self._seat, folder, values))
                if own and folder and left_as and folder.is_dir():
                    kept = (str(path.relative_to(folder)) for path in own.files_to_keep(folder))
                    trial = trial._replace(kept=tuple(kept))
                    for path in folder.iterdir():
                        shutil.move(path, left_as)
        except WriteError as error:
            return Trial(Outcome(x, ending=Ending.ERROR, error=str(error)))
        return trial

    def close(self) -> None:
        if isinstance(self._callee, InChildren):
            self._callee.close()
        kill_descendants()

    def _watched(self, call: Call) -> Trial:
        timeout, memory, began = self._function.timeout, _Memory(), time.monotonic()

        def gives_up() -> bool:
            memory.look()
            return time.monotonic() - began > (timeout or math.inf)

        if isinstance(self._callee, Program):
            assert call.folder is not None
            ran = self._callee.run(call.folder, call.values, call.seat, gives_up)
            ending = Ending.TIMEOUT if ran.code is None else Ending.ERROR
            outcome = Outcome(call.x, ending=ending, error=ran.error)
            outcome = outcome_of(call.x, ran.reading, ran.cpu_seconds) if ran.reading else outcome
            attempt = Attempt(outcome, streams=ran.streams)
        else:
            attempt = self._callee.attempt(call, gives_up)
        outcome = attempt.outcome._replace(wall_seconds=time.monotonic() - began, exception=None)
        if outcome.ending == Ending.TIMEOUT:
            outcome = outcome._replace(error=f"no result within the timeout of {timeout:g} s")
        is_sure = outcome.wall_seconds > _SURE_SECONDS or isinstance(self._callee, InChildren)
        return Trial(outcome, memory.peak(is_sure), attempt.streams)


class _Memory:
    """Of this process's descendants. The kernel's own figure for a child starts at our size."""

    def __init__(self) -> None:
        self._peak, self._next_look = 0, 0.0
        self._floor = max(map(_peak_of, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))

    def look(self) -> None:
        if (began := time.monotonic()) < self._next_look:
            return
        total = 0
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(OSError, psutil.Error):
                total += process.memory_info().rss
                status = Path(f"/proc/{process.pid}/status").read_bytes()
                for kilobytes in re.findall(rb"VmHWM:\s*(\d+)", status):
                    self._peak = max(self._peak, 1024 * int(kilobytes))
        self._peak = max(self._peak, total)
        self._next_look = began + 20 * (time.monotonic() - began)  # so looking takes 5% of a core

    def peak(self, is_sure: bool) -> int | None:
        self._next_look = 0.0
        self.look()
        if (largest := _peak_of(resource.RUSAGE_CHILDREN)) > 1.05 * self._floor:
            return max(self._peak, largest)
        return self._peak if is_sure and self._peak else None


def _peak_of(who: int) -> int:
    return 1024 * resource.getrusage(who).ru_maxrss


# What `check` calls, through its guardian.

_trials: list[Trials] = []


def prepare(job: Job, name: str, seat: Seat) -> None:
    for number in STOP_SIGNALS:  # they are the caller's concern, but programs must not inherit that
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    _trials.append(Trials(job, name, seat))


def try_at(x: Floats, seed: int, left_as: Path | None) -> Trial:
    return _trials[0].at(x, seed, left_as)


def close() -> None:
    for trials in _trials:
        trials.close()
