"""Says once that compiling is going on, which would otherwise look like a hang."""

import contextlib
import functools
import sys

_audiences: set[str] = set()


def announce_in_logs_too() -> None:
    _audiences.add("logs")


@functools.cache
def announce_compiling() -> None:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if _audiences or sys.stderr.isatty():
            print(
                "snm-hpc: compiling, once for this version and CPU ...", file=sys.stderr, flush=True
            )
