"""Sparing Python's garbage collector work that would free nothing."""

import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """For work that makes millions of objects, which the collector would go through often."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def import_for_good(module: str) -> None:
    """Nearly all the objects of an import stay, so later collections skip them too."""
    if module not in sys.modules:
        with without_collecting():
            importlib.import_module(module)
            gc.freeze()
