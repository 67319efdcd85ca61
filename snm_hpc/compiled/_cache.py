"""Where machine code is kept between processes."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache

_SOURCES_OF_KERNELS = (
    "compiled/*.py",
    "problems/*.py",
    "evaluation/_better.py",
    "solvers/search/*.py",
    "solvers/simplex/*.py",
    "solvers/adaptive/**/*.py",
    "solvers/rivals/_rival_driver.py",
)
_UNUSED_SECONDS = 90 * 86400


class QuickCache(FunctionCache):
    """numba's own first imports all of its compiler, and SciPy with it. Loading needs neither."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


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
    for pattern in _SOURCES_OF_KERNELS:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            directory = root / digest.hexdigest()[:16]
            if not directory.exists():
                directory.mkdir(parents=True, exist_ok=True)
                _remove_unused(root)
            tempfile.TemporaryFile(dir=directory).close()
            os.utime(directory)  # which marks it as used
            return directory
    return None


def _remove_unused(root: Path) -> None:
    for folder in root.glob("[0-9a-f]" * 16):
        with contextlib.suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)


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
