"""Sees one evaluation through: its directory, its timeout, its retries and the files it leaves."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import standing_of
from snm_hpc.evaluation._callers import Attempt, Call, Caller
from snm_hpc.evaluation._constraints import Constraints
from snm_hpc.evaluation._kept_files import FailedDirectories, Keeping, write_archive
from snm_hpc.evaluation._outcome import NO_SEED, Ending, Outcome
from snm_hpc.processes._family import STOP_SIGNALS
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._directories import Directories
from snm_hpc.programs._templates import Values

KEPT_AS = "its directory is kept as "  # begins the first line of an error
_STOP_SECONDS = 1.0  # a scheduler signals a job's processes one by one, and we may be the last


class Request(NamedTuple):
    """One point to evaluate, in the user's units. It can be sent to another process."""

    x: Floats
    seed: int = NO_SEED
    keeping: Keeping | None = None


class OwnDirectory(NamedTuple):
    """For a function whose evaluations each have one."""

    directories: Directories
    values_at: Callable[[Floats, int, Seat], Values]  # of a point, a seed and a seat
    failed: FailedDirectories


@dataclass
class Supervisor:
    """It may be used from several threads at once. `sign` is -1 where the highest value is best."""

    caller: Caller
    timeout: float | None = None
    retries: int = 0
    own: OwnDirectory | None = None
    constraints: Constraints | None = None
    sign: float = 1.0

    def evaluate(
        self, request: Request, seat: Seat, is_cancelled: Callable[[], bool]
    ) -> Outcome | None:
        """None if it was cancelled. What returns after that may have been harmed by the cause."""
        began, cpu_seconds, error, attempts = time.monotonic(), 0.0, "", 0
        while not is_cancelled():
            outcome = self._attempt(request, seat, is_cancelled)
            if outcome is None:
                break
            attempts, cpu_seconds = attempts + 1, cpu_seconds + outcome.cpu_seconds
            error = outcome.error or error
            if not outcome.ending.is_failure or attempts > self.retries:
                return outcome._replace(
                    seed=request.seed,
                    attempts=attempts,
                    cpu_seconds=cpu_seconds,
                    wall_seconds=time.monotonic() - began,
                    error=error,
                )
        return None

    def close(self) -> None:
        self.caller.close()
        if self.own is not None:
            self.own.directories.close()

    def _attempt(
        self, request: Request, seat: Seat, is_cancelled: Callable[[], bool]
    ) -> Outcome | None:
        own, (x, seed, keeping) = self.own, request
        values = own.values_at(x, seed, seat) if own else {}
        directory = own.directories.fresh(values, seat.scratch) if own else contextlib.nullcontext()
        with directory as folder:
            attempt = self._call_in_time(Call(x, seed, seat, folder, values), is_cancelled)
            if is_cancelled():
                return None
            outcome = attempt.outcome
            outcome = self.constraints.added_to(outcome) if self.constraints else outcome
            if own is None or folder is None:
                return outcome
            if outcome.ending.is_failure:
                return _with_its_directory(own.failed.keep(folder, attempt), outcome)
            if keeping and standing_of(outcome, self.sign).beats(keeping.to_beat):
                templates = own.directories.filled_templates(values)
                files = own.directories.files_to_keep(folder)
                write_archive(keeping.archive, templates, folder, files)
            return outcome

    def _call_in_time(self, call: Call, is_cancelled: Callable[[], bool]) -> Attempt:
        deadline = time.monotonic() + (self.timeout or math.inf)
        attempt = self.caller.attempt(call, lambda: time.monotonic() > deadline or is_cancelled())
        patience = time.monotonic() + _STOP_SECONDS * (attempt.signal in STOP_SIGNALS)
        while time.monotonic() < patience and not is_cancelled():
            time.sleep(0.01)
        if attempt.outcome.ending == Ending.TIMEOUT and self.timeout:
            error = f"no result within the timeout of {self.timeout:g} s"
            return attempt._replace(outcome=attempt.outcome._replace(error=error))
        return attempt


def _with_its_directory(kept: Path | None, failure: Outcome) -> Outcome:
    if kept is None:
        return failure
    warnings.warn(f"an evaluation failed, and is kept in {kept}: {failure.cause}", stacklevel=1)
    return failure._replace(error=f"{KEPT_AS}{kept}\n{failure.error}")
