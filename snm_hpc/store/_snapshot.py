"""A consistent view of an output and its parts, taken without disturbing their writer."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Self

from snm_hpc._errors import InputError
from snm_hpc.store import _format
from snm_hpc.store._columns import MergedRuns, RunColumns
from snm_hpc.store._files import checksum, reading_again, work_directory

PART = ".part"  # a part is named ID-CRC32.part


class Snapshot:
    """Open files stay readable when the writer replaces or removes them."""

    def __init__(self, output: Path | None, parts: Sequence[Path]) -> None:
        self.headers: list[_format.Header] = []
        self.tables: list[RunColumns] = []
        self.parts: list[Path] = []
        self.damaged: list[Path] = []
        with contextlib.ExitStack() as files:
            for part in parts:
                stream = files.enter_context(part.open("rb"))
                if part.stem.endswith(checksum(stream)):
                    self._add(part, files, stream)
                    self.parts.append(part)
                else:
                    self.damaged.append(part)
            if output is not None and output.exists():
                self._add(output, files, files.enter_context(output.open("rb")))
            self._files = files.pop_all()

    def _add(self, path: Path, files: contextlib.ExitStack, stream: IO[bytes]) -> None:
        try:
            header, table = _format.read(stream)
        except _format.UnreadableError as error:
            if _is_a_job_file(stream):
                cure = f"`snm-hpc run` writes its results to {path.stem}.h5, or where -o says"
                raise InputError(f"{path} is a job file, not a result file; {cure}") from error
            raise InputError(f"{path} {error}; it is left as it is") from error
        files.enter_context(table.arrays)  # type: ignore[arg-type]
        self.headers.append(header)
        self.tables.append(table)

    @property
    def header(self) -> _format.Header:
        return max(self.headers, key=lambda header: header.age)

    def merged(self) -> MergedRuns:
        return MergedRuns(self.tables)

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _is_a_job_file(stream: IO[bytes]) -> bool:
    stream.seek(0)
    start = stream.read(1 << 20).replace(b"\0", b"")  # which UTF-16 has
    return not start.startswith(b"\x89HDF") and bool(
        re.search(rb"(?i)\b(functions|methods)\W* ?:", start)
    )


def take_snapshot(output: Path) -> Snapshot:
    """All that is stored for `output`; no tables if there is nothing."""
    return reading_again(lambda: _take(output))


def _take(output: Path) -> Snapshot:
    while True:
        # A merge publishes its result before it removes its sources, and the output is opened
        # last. So a run is missed only if a listed part is gone, and then we look again.
        parts = sorted(work_directory(output).glob(f"*{PART}"))
        try:
            return Snapshot(output, parts)
        except OSError as error:
            if all(part.exists() or part.is_symlink() for part in parts):
                raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
