"""How our functions are compiled, and where the machine code is kept."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime a function cannot allocate, and counts no references. Counting them
# would cost more than a whole incremental evaluation.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def inlined(function: F) -> F:
    """A step of a kernel: compiled into its callers, and plain Python when called from Python."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python: compiled on first use, cached on disk, run without the GIL."""
    directory = cache_directory()
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        return numba.njit(cache=directory is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def bind(compiled: Any, *arguments: Any) -> functools.partial[Any]:
    """A kernel with its arguments, compiled now, so that compiling is no part of a run's time.

    Calls skip numba's look at the arguments' types, which takes longer than a short run. So a
    kernel must be given the same types each time.
    """
    if not compiled.overloads:
        compiled.compile(tuple(map(numba.typeof, arguments)))
    (only,) = compiled.overloads.values()
    return functools.partial(only.entry_point, *arguments)


def record(**fields: type) -> Callable[[], Any]:
    """Makes zeroed bundles of scalars that kernels change in place.

    Kernels write `state.count`, and Python writes `state["count"]`.
    """
    dtype = np.dtype(list(fields.items()), align=True)
    return lambda: np.zeros(1, dtype)[0]


@functools.cache
def cache_directory() -> Path | None:
    """The first writable place, or None, and then each process compiles for itself.

    The name holds a hash of the sources, because numba misses an edit to a callee in another
    file, and of the CPU, so that unlike nodes never write to one index.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    cpu = numba.config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten()
    digest.update(f"{numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()}{cpu}".encode())
    package = Path(__file__).parents[1]
    for source in sorted([*package.glob("problems/*.py"), *package.glob("solvers/*.py")]):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            directory = root / digest.hexdigest()[:16]
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
            return directory
    return None


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "snm-hpc")
    with contextlib.suppress(RuntimeError):  # no home directory
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snm-hpc")
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"snm-hpc-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        found = private.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o022:  # we run what we find there
            yield private
