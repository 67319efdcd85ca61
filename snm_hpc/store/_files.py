"""Where a store's files lie, and how one comes into being without ever being half written."""

import contextlib
import errno
import hashlib
import io
import os
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from snm_hpc._errors import WriteError

T = TypeVar("T")
TEMPORARY = ".tmp"
REUSED = ".reused"  # a journal of the evaluations that a function takes from other files
_STALE_READS = 20


def work_directory(output: Path) -> Path:
    """Holds the parts, runs under way and lease of `output` until its campaign is complete."""
    output = output.resolve()
    return output.with_name(output.name + ".work")


def reused_path(output: Path, function: str, n: int) -> Path:
    name = hashlib.sha256(function.encode()).hexdigest()[:16]
    return work_directory(output) / f"{name}-{n}{REUSED}"


def failures_directory(output: Path) -> Path:
    """Holds the directories of the first evaluations that failed."""
    return output.with_name(output.name + ".failures")


def checksum(stream: io.BufferedIOBase) -> str:
    crc = 0
    while block := stream.read(1 << 20):
        crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


class _DeferredErrorFile(io.FileIO):
    """Keeps the first write error for later, since HDF5 cannot close a file after seeing one."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        view = memoryview(data)
        if not view.nbytes:
            return 0
        rest = view.cast("B")
        with self._keeping_errors():
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        self.seek(len(rest), os.SEEK_CUR)
        return view.nbytes

    def truncate(self, size: int | None = None, /) -> int:
        with self._keeping_errors():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


class Draft:
    """A file under a unique temporary name. Readers see it only once it is published, whole."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / (uuid.uuid4().hex + TEMPORARY)
        self.stream = _DeferredErrorFile(self.path, "x+")

    def publish(self, path: Path, is_synced: bool = True) -> None:
        if self.stream.error is not None:
            raise self.stream.error
        if is_synced:
            os.fsync(self.stream.fileno())
        self.stream.close()
        self.path.replace(path)
        if is_synced:
            _sync_directory(path.parent)


@contextlib.contextmanager
def drafting(directory: Path, what: str) -> Iterator[Draft]:
    """A draft that is removed unless published. Any failure to write becomes a WriteError."""
    try:
        draft = Draft(directory)
        try:
            yield draft
        finally:
            draft.stream.close()
            draft.path.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(
            f"cannot write {what} in {directory}: {error.strerror or error}"
        ) from error


def reading_again(read: Callable[[], T]) -> T:
    """On NFS, an open file goes stale when a writer on another node replaces it."""
    for _ in range(_STALE_READS):
        try:
            return read()
        except Exception as error:
            if not is_stale(error):
                raise
        time.sleep(0.1)
    return read()


def is_stale(error: BaseException | None) -> bool:
    while error is not None and getattr(error, "errno", None) != errno.ESTALE:
        error = error.__cause__ or error.__context__
    return error is not None


def remove_all(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def _sync_directory(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network file systems cannot
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
