"""What GNU OpenMP makes of a fork.

Its threads belong to the thread that first used them, and do not survive a fork. A child of that
thread waits for them for ever, while a child of any other thread starts its own.
"""

import contextlib
import resource
import sys
import threading
from collections.abc import Callable
from pathlib import Path

_UNLIMITED_STACK = 1 << 30  # bytes of addresses, not of memory


def is_loaded() -> bool:
    """Wheels bring copies under names of their own."""
    with contextlib.suppress(OSError):
        return b"/libgomp" in Path("/proc/self/maps").read_bytes()
    return False


def numba_uses_it() -> bool:
    """numba then ends any direct child of this process that runs a parallel loop."""
    with contextlib.suppress(KeyError, ValueError):  # not imported, or no threads were started
        return bool(sys.modules["numba"].threading_layer() == "omp")
    return False


def start_thread_with_full_stack(work: Callable[[], None]) -> None:
    """A process that is forked from it lives on its stack, which is as large as a main thread's."""
    size = resource.getrlimit(resource.RLIMIT_STACK)[0]
    usual = threading.stack_size(_UNLIMITED_STACK if size == resource.RLIM_INFINITY else size)
    try:
        threading.Thread(target=work, daemon=True).start()
    finally:
        threading.stack_size(usual)
