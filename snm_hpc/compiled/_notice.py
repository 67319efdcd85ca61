"""What a process says about compiling, once each."""

import contextlib
import functools
import sys
import warnings
from typing import Literal, get_args

_Topic = Literal["pipeline", "cache"]

_audiences: set[str] = set()
_warned_of: set[str] = set()


def announce_in_logs_too() -> None:
    _audiences.add("logs")


@functools.cache
def announce_compiling() -> None:
    """It would otherwise look like a hang."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if _audiences or sys.stderr.isatty():
            print(
                "snm-hpc: compiling, once for this version and CPU ...", file=sys.stderr, flush=True
            )


def leave_warnings_to_rank_0() -> None:
    """Or a full home directory would print one line for each of a thousand ranks."""
    _warned_of.update(get_args(_Topic))


def warn_once(topic: _Topic, message: str) -> None:
    if topic not in _warned_of:
        _warned_of.add(topic)
        warnings.warn(message, RuntimeWarning, stacklevel=1)
