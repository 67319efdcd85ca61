"""Where machine code is kept between processes."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding
import numba

_PACKAGES_WITH_KERNELS = ("compiled", "problems", "solvers")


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
    for name in _PACKAGES_WITH_KERNELS:
        for source in sorted((package / name).rglob("*.py")):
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
