"""What a store already holds of a job, and whether the job may add to it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Job, RunKey
from snm_hpc.campaign._meaning import Meanings, differences, meanings_of, subjects_of
from snm_hpc.campaign._schedule import Done
from snm_hpc.solvers._outcome import Status
from snm_hpc.store._snapshot import Snapshot, take_snapshot


@dataclass
class Stored:
    done: dict[RunKey, Done] = field(default_factory=dict)  # the runs not to run again
    meanings: Meanings = field(default_factory=dict)  # the stored ones, updated by the job's
    launches: list[dict[str, Any]] = field(default_factory=list)


def read_stored(output: Path, job: Job, retry_failed: bool = False) -> Stored:
    """Raises InputError if `output` is not ours, or if `job` changes what its runs meant."""
    with take_snapshot(output) as snapshot:
        return stored_in(snapshot, output, job, retry_failed)


def stored_in(snapshot: Snapshot, output: Path, job: Job, retry_failed: bool) -> Stored:
    wanted = meanings_of(job)
    if not snapshot.tables:
        return Stored(meanings=wanted)
    header, columns = snapshot.header, snapshot.merged().columns
    changed = differences(header.meanings, wanted)
    stored = Stored(meanings=header.meanings | wanted, launches=header.launches)
    conflicts: set[str] = set()
    names = (*RunKey._fields, "status", "cpu_seconds", "budget_cpu_seconds")
    for *identity, status, cpu_seconds, limit in zip(
        *(columns[name].tolist() for name in names), strict=True
    ):
        key, failed = RunKey(*identity), status == Status.FAILED
        outdated = changed.keys() & subjects_of(key) if changed else ()
        if not failed:
            conflicts.update(outdated)
        # A failure is no result: mending its cause is allowed, and is a reason to try again.
        if not (failed and (retry_failed or outdated)):
            stored.done[key] = Done(failed, cpu_seconds, limit)
    if conflicts:
        changes = "".join(f"\n  {line}" for name in sorted(conflicts) for line in changed[name])
        raise InputError(
            f"{output} holds runs that meant something else:{changes}\n"
            "Undo the change, give the changed function or method a new name, "
            "or choose another output with -o."
        )
    return stored
