"""The evaluations of a run under way: a file that only grows. Workers use this, so no h5py.

It is a line of JSON with the run's key, and then a record for each evaluation as it ends. A record
has its length and a checksum, so one that a kill has torn is known.
"""

import contextlib
import json
import os
import struct
import threading
import time
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import RunKey
from snm_hpc.evaluation._attempt import ENDINGS, Evaluation
from snm_hpc.evaluation._history import Entry
from snm_hpc.store._files import drafting, work_directory

SUFFIX = ".journal"
LONGEST_ERROR = 500  # characters; the end is kept
_SYNC_SECONDS = 1.0  # of evaluating that a power cut may undo
_MARK = b"eval"
_FRAME = struct.Struct("<4sII")  # the mark, and the length and CRC of the body
_FIXED = struct.Struct("<qddqqdd")  # the body's beginning; x and the error follow


def journal_path(output: Path, history_id: str) -> Path:
    return work_directory(output) / (history_id + SUFFIX)


def journal_paths(output: Path) -> list[Path]:
    return sorted(work_directory(output).glob(f"*{SUFFIX}"))


class Journal:
    """Goes on with the file at `path`, if there is one.

    Attributes:
        earlier: its entries below the number `limit`, without the failures unless they are kept.
    """

    def __init__(self, path: Path, key: RunKey, limit: int | None, keeps_failures: bool) -> None:
        entries = read_journal(path, key.n, warns=True)
        self.earlier = {
            number: entry
            for number, entry in list(entries.items())[:limit]
            if keeps_failures or not entry.evaluation.ending.is_failure
        }
        if not entries or len(self.earlier) < len(entries):
            write_journal(path, key, self.earlier.values())
        self._path, self._lock, self._synced_at = path, threading.Lock(), time.monotonic()
        with self._writing():
            self._file = path.open("ab")

    def add(self, entry: Entry) -> None:
        with self._lock, self._writing():
            self._file.write(_record(entry))
            self._file.flush()
            if time.monotonic() - self._synced_at > _SYNC_SECONDS:
                self._synced_at = time.monotonic()
                os.fsync(self._file.fileno())

    def close(self) -> None:
        with contextlib.suppress(OSError):  # `add` has said so
            self._file.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(f"cannot write {self._path}: {error.strerror}") from error


def write_journal(path: Path, key: RunKey, entries: Iterable[Entry]) -> None:
    with drafting(path.parent, "a run's history") as draft:
        draft.stream.write(json.dumps(key).encode() + b"\n" + b"".join(map(_record, entries)))
        draft.publish(path)


def key_of_journal(path: Path) -> RunKey | None:
    with contextlib.suppress(OSError, ValueError, TypeError), path.open("rb") as file:
        return RunKey(*json.loads(file.readline()))
    return None


def journalled(path: Path) -> int:
    """How many evaluations it holds."""
    key = key_of_journal(path)
    return len(read_journal(path, key.n)) if key else 0


def read_journal(path: Path, n: int, warns: bool = False) -> dict[int, Entry]:
    """By number, in order. Empty without a file."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return {}
    entries, damaged, place = {}, 0, data.find(_MARK, data.find(b"\n"))
    while 0 <= place <= len(data) - _FRAME.size:
        mark, size, crc = _FRAME.unpack_from(data, place)
        body = data[place + _FRAME.size : place + _FRAME.size + size]
        if mark == _MARK and len(body) >= _FIXED.size + 8 * n and zlib.crc32(body) == crc:
            entry = _entry(body, n)
            entries[entry.number], place = entry, place + _FRAME.size + size
        else:
            place = data.find(_MARK, place + 1)
            damaged += place > 0
    if damaged and warns:
        warnings.warn(f"{path} is damaged in places; those evaluations are repeated", stacklevel=1)
    return dict(sorted(entries.items()))


def _record(entry: Entry) -> bytes:
    x, value, ending, attempts, cpu_seconds, wall_seconds, error = entry.evaluation
    fixed = value, ENDINGS.index(ending), attempts, cpu_seconds, wall_seconds
    if len(error) > LONGEST_ERROR:  # the first line may name the directory
        error = f"{error.splitlines()[0][:LONGEST_ERROR]}\n...{error[-LONGEST_ERROR:]}"
    body = _FIXED.pack(entry.number, entry.elapsed_seconds, *fixed) + x.astype("<f8").tobytes()
    body += error.encode(errors="backslashreplace")
    return _FRAME.pack(_MARK, len(body), zlib.crc32(body)) + body


def _entry(body: bytes, n: int) -> Entry:
    number, elapsed, value, code, attempts, cpu_seconds, wall_seconds = _FIXED.unpack_from(body)
    x, error = np.frombuffer(body, "<f8", n, _FIXED.size), body[_FIXED.size + 8 * n :].decode()
    evaluation = Evaluation(x, value, ENDINGS[code], attempts, cpu_seconds, wall_seconds, error)
    return Entry(number, elapsed, evaluation)
