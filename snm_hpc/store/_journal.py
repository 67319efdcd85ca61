"""The evaluations of a run under way: a file that only grows. Workers use this, so no h5py."""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import RunKey
from snm_hpc.evaluation._history import Entry
from snm_hpc.store._files import drafting, work_directory
from snm_hpc.store._journal_records import (
    VERSION,
    StoredResiduals,
    heading_bytes,
    read_heading,
    record_bytes,
    records_in,
)

SUFFIX = ".journal"
_SYNC_SECONDS = 1.0  # of evaluating that a power cut may undo


def journal_path(output: Path, history_id: str) -> Path:
    return work_directory(output) / (history_id + SUFFIX)


def journal_paths(output: Path) -> list[Path]:
    return sorted(work_directory(output).glob(f"*{SUFFIX}"))


class Journal:
    """Goes on with the file at `path`, if there is one. A thread syncs what has been added.

    Attributes:
        earlier: its entries below the number `limit`, without the failures unless they are kept.
    """

    def __init__(self, path: Path, key: RunKey, limit: int | None, keeps_failures: bool) -> None:
        self._path = path
        with self._writing():
            entries, is_sound = _read_with_checks(path, key.n)
            self.earlier = {
                number: entry
                for number, entry in list(entries.items())[:limit]
                if keeps_failures or not entry.outcome.ending.is_failure
            }
            if not is_sound or len(self.earlier) < len(entries):
                self.earlier = write_journal(path, key, self.earlier.values())
            self._file = path.open("ab")
        self._has_news, self._is_closing = threading.Event(), threading.Event()
        self._sync_error: OSError | None = None
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def add(self, entry: Entry) -> Entry:
        """Returns it with its residuals on disk."""
        with self._writing():
            record, stored = record_bytes(entry, self._path, self._file.tell())
            self._file.write(record)
            self._file.flush()
            self._has_news.set()
            if self._sync_error is not None:
                raise self._sync_error
        return stored

    def close(self) -> None:
        self._is_closing.set()
        self._has_news.set()
        self._syncer.join()
        with contextlib.suppress(OSError):  # `add` has said so
            self._file.close()

    def _keep_synced(self) -> None:
        """Without waiting for the next evaluation, which may take an hour."""
        is_last = False
        while not is_last:
            self._has_news.wait()
            self._has_news.clear()
            is_last = self._is_closing.is_set()
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_error = error
            self._is_closing.wait(_SYNC_SECONDS)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(f"cannot write {self._path}: {error.strerror or error}") from error


def write_journal(path: Path, key: RunKey, entries: Iterable[Entry]) -> dict[int, Entry]:
    """One at a time, so that their residuals need not fit in memory. Returns them as stored."""
    written = {}
    with drafting(path.parent, "a run's history") as draft:
        place = draft.stream.write(heading_bytes(key))
        for entry in entries:
            record, written[entry.number] = record_bytes(entry, path, place)
            place += draft.stream.write(record)
        draft.publish(path)
    return written


def key_of_journal(path: Path) -> RunKey | None:
    with contextlib.suppress(OSError), path.open("rb") as file:
        heading = read_heading(file)
        return heading and heading.key
    return None


def journalled(path: Path) -> int:
    """How many evaluations it holds."""
    key = key_of_journal(path)
    return len(read_journal(path, key.n)) if key else 0


def read_journal(path: Path, n: int) -> dict[int, Entry]:
    """By number, in order, with the residuals left on disk. Empty without a file."""
    return _read(path, n, checks_residuals=False)[0]


def _read_with_checks(path: Path, n: int) -> tuple[dict[int, Entry], bool]:
    entries, damaged, is_sound = _read(path, n, checks_residuals=True)
    if damaged:
        warnings.warn(f"{path} is damaged in places; those evaluations are repeated", stacklevel=1)
    return entries, is_sound


def _read(path: Path, n: int, checks_residuals: bool) -> tuple[dict[int, Entry], int, bool]:
    """Also the count of damaged places, and whether records can be added to the file as it is."""
    entries, damaged = {}, 0
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        is_a_list = file.peek(1).startswith(b"[")  # which tells the version of a damaged heading
        heading = read_heading(file)
        version = heading.version if heading else 1 if is_a_list else VERSION
        end = file.seek(file.tell() if heading else 0)
        for entry in records_in(file, version, n, checks_residuals):
            if entry is None:
                damaged += 1
            else:
                entries[entry.number], end = entry, file.tell()
        is_sound = bool(heading) and version == VERSION and not damaged
        return dict(sorted(entries.items())), damaged, is_sound and end == file.seek(0, os.SEEK_END)
    return {}, 0, False


class JournalledResiduals:
    """The residuals of these entries as one flat table, with NaN where an entry has too few."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._rows = [entry.read_residuals for entry in entries]
        sizes = (row.size for row in self._rows if isinstance(row, StoredResiduals))
        self._width = max(sizes, default=0)

    def __len__(self) -> int:
        return self._width * len(self._rows)

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(len(self))
        first, rows = (
            start // self._width,
            self._rows[start // self._width : -(-stop // self._width)],
        )
        table = np.full((len(rows), self._width), np.nan)
        for target, read in zip(table, rows, strict=True):
            if read is not None:
                residuals = read()
                target[: residuals.size] = residuals
        return table.ravel()[start - first * self._width :][: stop - start]
