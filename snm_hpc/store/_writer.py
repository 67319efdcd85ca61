"""Adds runs to a store. No file is changed in place, so a kill never loses a stored run."""

import contextlib
import shutil
import time
import uuid
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from snm_hpc._errors import InputError, WriteError
from snm_hpc.campaign._job import FinishedRun, Job
from snm_hpc.campaign._meaning import function_fingerprint
from snm_hpc.store import _format
from snm_hpc.store._columns import MergedRuns, columns_of
from snm_hpc.store._files import TEMPORARY, checksum, drafting, work_directory
from snm_hpc.store._lease import Lease
from snm_hpc.store._snapshot import PART, Snapshot, take_snapshot
from snm_hpc.store._stored import stored_in

# This many parts of one size become one larger part. Readers then open few files, and a run is
# copied only a few times however long the campaign is.
PARTS_PER_TIER = 8


class Writer:
    """Holds the output's lease from its creation until `close`."""

    def __init__(self, output: Path, job: Job, retry_failed: bool = False) -> None:
        self._output = output.resolve()  # write through a link, not over it
        self._directory = work_directory(output)
        self._job = job
        self._tiers: list[list[Path]] = []
        self._began = time.monotonic()
        try:
            self._lease = Lease(self._directory)
        except OSError as error:
            raise InputError(
                f"cannot write {output}: {error.strerror}; choose another place with -o"
            ) from error
        try:
            with take_snapshot(output) as snapshot:
                self.stored = stored_in(snapshot, output, job, retry_failed)
                jobs = [header.job.to_json() for header in snapshot.headers]
                self.is_current = not snapshot.parts and jobs == [job.to_json()]
            _set_aside(snapshot.damaged)
            for leftover in self._directory.glob(f"*{TEMPORARY}"):
                leftover.unlink(missing_ok=True)
        except BaseException:
            self.close()
            raise
        self._launches = list(self.stored.launches)

    def begin(self, provenance: dict[str, Any]) -> None:
        """Record a launch. From here on the output exists and describes this job."""
        self._began = time.monotonic()
        own = [name for name, function in self._job.functions.items() if not function.is_built_in]
        marks = {name: function_fingerprint(self.stored.meanings, name) for name in own}
        self._launches.append(provenance | {"functions": marks})
        self.merge()

    def add(self, runs: Sequence[FinishedRun]) -> None:
        """Once this returns, the runs are on disk."""
        part = self._write_part(MergedRuns([columns_of(runs, len(self._launches) - 1)]))
        self._check_lease()
        for tier in self._tiers:
            tier.append(part)
            if len(tier) < PARTS_PER_TIER:
                return
            with Snapshot(None, [path for path in tier if path.exists()]) as snapshot:
                part = self._write_part(snapshot.merged())
            _remove(snapshot.parts)
            tier.clear()
        self._tiers.append([part])

    def merge(self) -> None:
        """Fold every part into the output."""
        with (
            take_snapshot(self._output) as snapshot,
            drafting(self._directory, "the merged results") as draft,
        ):
            runs = MergedRuns([*snapshot.tables, columns_of([], 0)])
            _format.write(draft.stream, self._header(), runs)
            self._check_lease()
            with contextlib.suppress(OSError):
                shutil.copymode(self._output, draft.path)
            draft.publish(self._output)
        _remove(snapshot.parts)
        _set_aside(snapshot.damaged)
        self._tiers.clear()
        self.is_current = True

    def close(self) -> None:
        self._lease.release()
        with contextlib.suppress(OSError):
            self._directory.rmdir()  # only if nothing is left in it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _header(self) -> _format.Header:
        self._launches[-1]["wall_seconds"] = time.monotonic() - self._began
        return _format.Header(self._job, self.stored.meanings, self._launches)

    def _write_part(self, runs: MergedRuns) -> Path:
        with drafting(self._directory, "finished runs") as draft:
            _format.write(draft.stream, self._header(), runs)
            with draft.path.open("rb") as written:
                part = self._directory / f"{uuid.uuid4().hex}-{checksum(written)}{PART}"
            draft.publish(part)
        return part

    def _check_lease(self) -> None:
        if not self._lease.is_held():
            raise WriteError(f"another snm-hpc run has taken over {self._output}")


def _remove(parts: Iterable[Path]) -> None:
    for part in parts:
        part.unlink(missing_ok=True)


def _set_aside(damaged: Iterable[Path]) -> None:
    for part in damaged:
        kept = part.replace(part.with_suffix(".damaged"))
        warnings.warn(
            f"a part is damaged and is kept as {kept}; its runs count as missing and are run again",
            stacklevel=2,
        )
