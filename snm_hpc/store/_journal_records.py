"""The bytes of a journal.

Its first line is JSON: {"version": 2, "key": [...]}, or in version 1 the key alone. A record
follows for each evaluation: a frame, a body and, from version 2, the residuals. The body and the
residuals have a checksum each, so a record that a kill has torn is known, and a reader that does
not need the residuals can skip them.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import RunKey
from snm_hpc.evaluation._history import Entry
from snm_hpc.evaluation._outcome import ENDINGS, NO_SEED, Outcome

VERSION = 2
LONGEST_ERROR = 500  # characters; the end is kept
_MARK = b"eval"
_FRAME = struct.Struct("<4sII")  # the mark, and the length and CRC of the body
# A body begins with the number, elapsed seconds, value, ending, attempts, CPU and wall seconds.
_FIRST = struct.Struct("<qddqqdd")
# From version 2: the violation, the seed, the counts of outputs and residuals, and their CRC.
_SECOND = struct.Struct("<dqqqI")  # x, the outputs and the error follow
_BLOCK = 1 << 16


class Heading(NamedTuple):
    version: int
    key: RunKey


@dataclass(frozen=True, slots=True)
class StoredResiduals:
    """Call it to read them."""

    path: Path
    offset: int
    size: int
    crc: int

    def __call__(self) -> Floats:
        residuals = np.fromfile(self.path, "<f8", self.size, offset=self.offset)
        if residuals.size < self.size or zlib.crc32(residuals.data) != self.crc:
            raise OSError(f"the residuals in {self.path} are damaged")
        return residuals


def heading_bytes(key: RunKey) -> bytes:
    return json.dumps({"version": VERSION, "key": key}).encode() + b"\n"


def read_heading(file: IO[bytes]) -> Heading | None:
    """None if it is damaged."""
    try:
        found = json.loads(file.readline(_BLOCK))
        version, key = (found["version"], found["key"]) if isinstance(found, dict) else (1, found)
        heading = Heading(int(version), RunKey(*key))
    except (ValueError, TypeError, KeyError):
        return None
    if heading.version > VERSION:
        raise InputError(f"{file.name} has version {version}, which needs a newer snm-hpc")
    return heading


def record_bytes(entry: Entry, path: Path, place: int) -> tuple[bytes, Entry]:
    """And the entry that a reader would find, were they written at this place."""
    outcome = entry.whole()
    outputs, residuals = (
        b"" if values is None else values.astype("<f8").tobytes()
        for values in (outcome.outputs, outcome.residuals)
    )
    error, crc = outcome.error, zlib.crc32(residuals)
    if len(error) > LONGEST_ERROR:  # the first line may name the directory
        error = f"{error.splitlines()[0][:LONGEST_ERROR]}\n...{error[-LONGEST_ERROR:]}"
    costs = outcome.attempts, outcome.cpu_seconds, outcome.wall_seconds
    body = _FIRST.pack(*entry[:2], outcome.value, ENDINGS.index(outcome.ending), *costs)
    body += _SECOND.pack(
        outcome.violation, outcome.seed, len(outputs) // 8, len(residuals) // 8, crc
    )
    body += outcome.x.astype("<f8").tobytes() + outputs + error.encode(errors="backslashreplace")
    record = _FRAME.pack(_MARK, len(body), zlib.crc32(body)) + body
    stored = StoredResiduals(path, place + len(record), len(residuals) // 8, crc)
    light = Entry(*entry[:2], outcome._replace(residuals=None), stored if residuals else None)
    return record + residuals, light


def records_in(
    file: IO[bytes], version: int, n: int, checks_residuals: bool
) -> Iterator[Entry | None]:
    """From the file's position on, which is behind each entry as it is yielded.

    None stands for damage that an intact record follows. A torn end is left out.
    """
    size, is_damaged = os.fstat(file.fileno()).st_size, False
    while (place := file.tell()) + _FRAME.size <= size:
        entry = _next_entry(file, size, version, n, checks_residuals)
        if entry is None:
            is_damaged = True
            file.seek(_next_mark(file, place + 1, size))
            continue
        if is_damaged:
            yield None
        is_damaged = False
        yield entry


def _next_entry(file: IO[bytes], size: int, version: int, n: int, checks: bool) -> Entry | None:
    mark, length, crc = _FRAME.unpack(file.read(_FRAME.size).ljust(_FRAME.size))
    fixed = _FIRST.size + _SECOND.size * (version > 1)
    if mark != _MARK or not fixed + 8 * n <= length <= size - file.tell():
        return None
    if zlib.crc32(body := file.read(length)) != crc:
        return None
    number, elapsed, value, code, attempts, cpu_seconds, wall_seconds = _FIRST.unpack_from(body)
    later = _SECOND.unpack_from(body, _FIRST.size) if version > 1 else (0.0, NO_SEED, 0, 0, 0)
    violation, seed, outputs, residuals, residuals_crc = later
    stored = StoredResiduals(Path(file.name), file.tell(), residuals, residuals_crc)
    if stored.offset + 8 * residuals > size:
        return None
    if checks and zlib.crc32(file.read(8 * residuals)) != residuals_crc:
        return None
    file.seek(stored.offset + 8 * residuals)
    numbers = np.frombuffer(body, "<f8", n + outputs, fixed)
    outcome = Outcome(
        x=numbers[:n],
        value=value,
        ending=ENDINGS[code],
        outputs=numbers[n:] if outputs else None,
        violation=violation,
        seed=seed,
        attempts=attempts,
        cpu_seconds=cpu_seconds,
        wall_seconds=wall_seconds,
        error=body[fixed + numbers.nbytes :].decode(),
    )
    return Entry(number, elapsed, outcome, stored if residuals else None)


def _next_mark(file: IO[bytes], place: int, size: int) -> int:
    for start in range(place, size, _BLOCK):
        file.seek(start)
        if (found := file.read(_BLOCK + len(_MARK)).find(_MARK)) >= 0:
            return start + found
    return size
