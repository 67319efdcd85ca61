"""What a store already holds of a job, and whether the job may add to it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Job, RunKey
from snm_hpc.campaign._meaning import (
    EVALUATION_LIMITS,
    FAILURE_POLICY,
    Meanings,
    differences,
    history_id,
    meanings_of,
    subjects_of,
)
from snm_hpc.campaign._schedule import Done
from snm_hpc.solvers._summary import Status
from snm_hpc.store._snapshot import Snapshot, take_snapshot


@dataclass
class Stored:
    done: dict[RunKey, Done] = field(default_factory=dict)  # the runs not to run again
    meanings: Meanings = field(default_factory=dict)  # the stored ones, updated by the job's
    launches: list[dict[str, Any]] = field(default_factory=list)
    # Runs to do that start from their stored history, and whether each has a finished beginning.
    replayed: dict[RunKey, bool] = field(default_factory=dict)


class _Row(NamedTuple):
    function: str
    n: int
    method: str
    restart: int
    status: str
    f_best: float
    cpu_seconds: float
    budget_cpu_seconds: float
    budget_evaluations: float
    failed_evaluations: int
    retries: int
    history_id: str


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
    for row in map(
        _Row._make, zip(*(columns[name].tolist() for name in _Row._fields), strict=True)
    ):
        key, failed = RunKey(*row[:4]), row.status == Status.FAILED
        outdated = {
            setting: sentence
            for subject in subjects_of(key)
            for setting, sentence in changed.get(subject, {}).items()
        }
        if not failed:
            conflicts.update(_conflicts(job, key, row, outdated))
        # A failure is no result: mending its cause is allowed, and is a reason to try again.
        is_continued = job.is_outgrown(key, row.status, row.budget_evaluations)
        if not is_continued and not (failed and (retry_failed or outdated)):
            stored.done[key] = Done(failed, row.cpu_seconds, row.budget_cpu_seconds)
        elif row.history_id == history_id(stored.meanings, key) and not math.isnan(row.f_best):
            stored.replayed[key] = is_continued
    if conflicts:
        changes = "".join(f"\n  {line}" for line in sorted(conflicts))
        raise InputError(
            f"{output} holds runs that meant something else:{changes}\n"
            "Undo the change, give the changed function or method a new name, "
            "or choose another output with -o."
        )
    return stored


def _conflicts(job: Job, key: RunKey, row: _Row, outdated: dict[str, str]) -> Iterator[str]:
    """The changes that a finished run cannot follow."""
    for setting, sentence in outdated.items():
        if setting in FAILURE_POLICY and not (row.failed_evaluations or row.retries):
            continue
        if setting in EVALUATION_LIMITS:
            old = math.inf if math.isnan(row.budget_evaluations) else row.budget_evaluations
            new = float(job.methods[key.method].budget_at(key.n).evaluations or math.inf)
            function = job.functions.get(key.function)
            has_history = row.history_id and (function is None or function.history)
            if new == old or (new > old and has_history):
                continue
            sentence += " (only runs with `history` can be continued)" * (new > old)
        yield sentence
