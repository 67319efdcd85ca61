"""What came of one call of a user's objective or program. Light: no numba here."""

import math
import resource
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple, Protocol

from snm_hpc._arrays import Floats


class Ending(StrEnum):
    """Result files hold a member's position, so new ones go last."""

    OK = "ok"
    NOT_FINITE = "not_finite"  # a Python objective's NaN or infinity, which is no failure
    ERROR = "error"  # an exception, or an exit code other than 0
    CRASH = "crash"
    TIMEOUT = "timeout"
    NO_RESULT = "no_result"

    @property
    def is_failure(self) -> bool:
        return self not in (Ending.OK, Ending.NOT_FINITE)


ENDINGS = list(Ending)


class Attempt(NamedTuple):
    ending: Ending
    value: float = math.nan
    cpu_seconds: float = 0.0
    error: str = ""  # its last line is the cause
    signal: int = 0  # that ended the process
    output: tuple[bytes, bytes] | None = None  # the ends of a program's standard output and error


class Evaluation(NamedTuple):
    x: Floats
    value: float  # NaN after a failure
    ending: Ending  # of the last attempt
    attempts: int
    cpu_seconds: float  # of all attempts
    wall_seconds: float
    error: str  # of the last attempt that failed


class Caller(Protocol):
    """A way to get a value at x. It may be used from several threads at once."""

    def attempt(self, x: Floats, folder: Path | None, gives_up: Callable[[], bool]) -> Attempt:
        """In `folder`, if there is one. Once `gives_up`, it kills the call, which is a TIMEOUT."""

    def close(self) -> None: ...


def cpu_time() -> float:
    """Of this thread, since another may be handing out work, and of programs it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.thread_time() + children.ru_utime + children.ru_stime
