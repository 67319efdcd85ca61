"""One evaluation of something that may fail: its directory, its timeout and its retries."""

import contextlib
import math
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc._errors import WriteError
from snm_hpc.evaluation._attempt import Attempt, Caller, Ending, Evaluation
from snm_hpc.processes._family import STOP_SIGNALS

KEPT_FAILURES = 3
_STOP_SECONDS = 1.0  # a scheduler signals a job's processes one by one, and we may be the last


class Directories(NamedTuple):
    scratch: Path  # they are made here
    furnish: Callable[[Path, Floats], None]
    kept: Path  # the first failures' move to this name, with -1, -2 and so on behind it


@dataclass
class Fragile:
    caller: Caller
    timeout: float | None = None
    retries: int = 0
    directories: Directories | None = None
    _has_room: bool = True

    def evaluate(self, x: Floats, is_cancelled: Callable[[], bool]) -> Evaluation | None:
        """None if it was cancelled. What returns after that may have been harmed by the cause."""
        began, cpu_seconds, error, attempts = time.monotonic(), 0.0, "", 0
        while not is_cancelled():
            attempt = self._attempt(x, is_cancelled)
            if attempt is None:
                break
            attempts, cpu_seconds = attempts + 1, cpu_seconds + attempt.cpu_seconds
            error = attempt.error or error
            if not attempt.ending.is_failure or attempts > self.retries:
                spent = cpu_seconds, time.monotonic() - began
                return Evaluation(x, attempt.value, attempt.ending, attempts, *spent, error)
        return None

    def _attempt(self, x: Floats, is_cancelled: Callable[[], bool]) -> Attempt | None:
        with self._directory(x) as folder:
            deadline = time.monotonic() + (self.timeout or math.inf)
            attempt = self.caller.attempt(
                x, folder, lambda: time.monotonic() > deadline or is_cancelled()
            )
            patience = time.monotonic() + _STOP_SECONDS * (attempt.signal in STOP_SIGNALS)
            while time.monotonic() < patience and not is_cancelled():
                time.sleep(0.01)
            if is_cancelled():
                return None
            if attempt.ending == Ending.TIMEOUT:
                attempt = attempt._replace(
                    error=f"no result within the timeout of {self.timeout:g} s"
                )
            if attempt.ending.is_failure and folder and (kept := self._keep(folder, attempt)):
                cause = attempt.error.rpartition("\n")[2]
                warnings.warn(f"an evaluation failed, and is kept in {kept}: {cause}", stacklevel=1)
                attempt = attempt._replace(
                    error=f"its directory is kept as {kept}\n{attempt.error}"
                )
            return attempt

    @contextlib.contextmanager
    def _directory(self, x: Floats) -> Iterator[Path | None]:
        if self.directories is None:
            yield None
            return
        with contextlib.ExitStack() as cleanup:
            scratch = self.directories.scratch
            try:
                made = tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True)
                folder = Path(cleanup.enter_context(made))
                self.directories.furnish(folder, x)
            except OSError as error:
                raise WriteError(f"cannot set up an evaluation in {scratch}: {error}") from error
            yield folder

    def _keep(self, folder: Path, attempt: Attempt) -> Path | None:
        """All ranks compete for the few names; making a directory succeeds for only one."""
        assert self.directories is not None
        stem = self.directories.kept
        for number in range(1, KEPT_FAILURES + 1) if self._has_room else ():
            kept = stem.with_name(f"{stem.name}-{number}")
            with contextlib.suppress(OSError):
                kept.mkdir(parents=True)
                (kept / "snm-hpc.error").write_text(attempt.error + "\n", "utf-8", "replace")
                for name, text in zip(("stdout", "stderr"), attempt.output or (), strict=False):
                    (kept / f"snm-hpc.{name}").write_bytes(text)
                with contextlib.suppress(OSError):  # a socket, say, or a full disk
                    shutil.copytree(folder, kept, symlinks=True, dirs_exist_ok=True)
                kept.chmod(stem.parent.stat().st_mode)
                return kept
        self._has_room = False
        return None
