"""Where machine code is kept between processes. A cache that fails never stops a run."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

from snm_hpc.compiled._switches import CHECKS_INDICES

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


def compile_cached(
    new_dispatcher: Callable[[bool], Any], signature: Any, pipeline: str
) -> tuple[Any, str | None]:
    """Load the signature, or compile and save it.

    `new_dispatcher(is_cached)` makes the dispatcher. Returns it, and a warning if the cache failed.
    """
    folder = cache_directory()
    dispatcher = _caching_in(folder / pipeline, new_dispatcher) if folder else None
    if dispatcher is None:
        return _compile_uncached(new_dispatcher, signature, "no folder for it can be written")
    try:
        return dispatcher, _load_or_compile(dispatcher, signature)
    except Exception as error:  # unpickling a damaged file can raise anything
        if dispatcher.stats.cache_misses:  # so it got past loading
            raise
        damage = type(error).__name__
    try:
        dispatcher.recompile()  # with no signature compiled, this only empties the index
    except OSError as error:
        return _compile_uncached(new_dispatcher, signature, f"{folder} is damaged ({error})")
    mended = f"snm-hpc compiled again, since its cache in {folder} was damaged ({damage})"
    return dispatcher, _load_or_compile(dispatcher, signature) or mended


def _caching_in(folder: Path, new_dispatcher: Callable[[bool], Any]) -> Any:
    """None if numba cannot write there."""
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = new_dispatcher(True)
    except RuntimeError:  # nor anywhere else
        return None
    finally:
        numba.config.CACHE_DIR = users_choice
    # Its next choice is __pycache__, where it would not notice an edit to a step.
    return dispatcher if Path(dispatcher.stats.cache_path).is_relative_to(folder) else None


def _load_or_compile(dispatcher: Any, signature: Any) -> str | None:
    try:
        dispatcher.compile(signature)
    except OSError as error:
        if not dispatcher.signatures:
            raise
        return _not_kept(f"{cache_directory()} cannot be written ({error.strerror})")
    return None


def _compile_uncached(
    new_dispatcher: Callable[[bool], Any], signature: Any, cause: str
) -> tuple[Any, str]:
    dispatcher = new_dispatcher(False)
    dispatcher.compile(signature)
    return dispatcher, _not_kept(cause)


def _not_kept(cause: str) -> str:
    return (
        f"snm-hpc cannot cache its machine code, so each process compiles: {cause}. "
        "Set NUMBA_CACHE_DIR to a folder with room"
    )


@functools.cache
def cache_directory() -> Path | None:
    """The first writable place, or None, and then each process compiles for itself.

    The name holds a hash of the sources, because numba misses an edit to a callee in another
    file, and of the CPU, so that unlike nodes never write to one index. Code that checks
    indices has a folder of its own.
    """
    digest = hashlib.sha256(f"{numba.__version__} {CHECKS_INDICES}".encode())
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
