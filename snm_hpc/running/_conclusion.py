"""From how a search ended to the run that is stored, in the user's units and sign."""

import contextlib
import math
import socket
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snm_hpc.campaign._job import FinishedRun, Function, Run, RunKey
from snm_hpc.campaign._meaning import history_id
from snm_hpc.campaign._space import Space, point_in_words
from snm_hpc.campaign._specs import directory_spec
from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._history import Entry, best_entry, history_of
from snm_hpc.evaluation._kept_files import archive_path, archives_of, write_archive
from snm_hpc.evaluation._outcome import NO_SEED
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._directories import Directories
from snm_hpc.running._evaluation_factory import values_at
from snm_hpc.running._messages import WorkerReply, WorkerSetup
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.solvers._ending import ending_in
from snm_hpc.solvers._summary import Status, Summary
from snm_hpc.solvers.search._vitals import Vitals
from snm_hpc.store._files import reused_path
from snm_hpc.store._journal import JournalledResiduals, journal_path, read_journal
from snm_hpc.store._run_arrays import FileBytes


class Ended(NamedTuple):
    summary: Summary  # in the user's units and sign
    error: str = ""
    first_failure: str = ""  # of an evaluation


def conclude(setup: WorkerSetup, searches: SearchFactory, run: Run, ended: Ended) -> WorkerReply:
    job, key, (summary, error, first_failure) = setup.job, run.key, ended
    function, entries, files = job.functions[key.function], [], []
    history, name, on_disk, measurements = None, "", dict[str, Any](), ""
    if not function.is_built_in:
        name = history_id(setup.meanings, key)
        journal = journal_path(setup.output, name)
        if function.has_journal:
            entries, files = list(read_journal(journal, key.n).values()), [journal]
            summary = _with_all_of(entries, summary, searches.space(*key[:2]))
        if (function.templates or function.keep) and math.isfinite(summary.f_best):
            on_disk |= _kept_files(setup, key, journal.with_suffix(""), summary)
            files += archives_of(journal.with_suffix(""))
    if function.history:
        history = history_of(entries, key.n, list(function.outputs))
        on_disk["history_residuals/values"] = JournalledResiduals(entries)
    if not error and (error := _nothing_worked(summary, first_failure)):
        summary = summary._replace(status=Status.FAILED)
    optimum, host = None, socket.gethostname()
    with contextlib.suppress(Exception):  # the run has failed on the same, and says why
        optimum, run = searches.optimum_of(key), run._replace(budget=searches.budget_of(run))
        measurements = searches.measurements(key.function)
    finished = FinishedRun(
        run=run,
        seed=searches.seed_of(key),
        summary=summary._replace(jacobian=None),
        f_min=math.nan if optimum is None else optimum,
        error=error and f"on rank {setup.rank}, {host}:\n{error}",
        host=host,
        rank=setup.rank,
        finished_at=time.time(),
        maximize=function.maximize,
        workers=job.methods[key.method].workers,
        first_failure=first_failure,
        history=history,
        history_id=name if function.history else "",
        measurements=measurements,
        on_disk=tuple(on_disk.items()),
    )
    # A failure does not replace the finished beginning of a run, so its journal is all there is.
    return WorkerReply([finished], obsolete=[] if error and key in setup.continued else files)


def where_it_failed(
    setup: WorkerSetup, searches: SearchFactory, key: RunKey, vitals: Vitals
) -> str:
    """A line that names the latest point, or nothing before the first."""
    is_evaluating, is_incremental = vitals.entry.is_evaluating, vitals.entry.partial != 0
    if not vitals.slice.has_begun or not (is_evaluating or vitals.gate.state.evaluations):
        return ""
    point = vitals.point if is_incremental and not is_evaluating else vitals.scratch
    x = searches.space(*key[:2]).to_user(point)
    words = point_in_words(setup.job.functions[key.function], x)
    return f"{'at' if is_evaluating or is_incremental else 'after evaluating'} {words}\n"


def _with_all_of(entries: list[Entry], summary: Summary, space: Space) -> Summary:
    """The journal can know more than the gate: after a crash, or a replay that broke off."""
    summary = summary._replace(
        evaluations=len(entries),
        failed_evaluations=sum(entry.outcome.ending.is_failure for entry in entries),
        retries=sum(entry.outcome.attempts - 1 for entry in entries),
    )
    _, is_noisy, constraints, _, sign = space.traits
    best = best_entry(entries, sign)
    if (
        best is None
        or (is_noisy and summary.best)
        or not is_better(best.outcome, summary.best, sign)
    ):
        return summary
    outcome = constraints.added_to(best.whole()) if constraints else best.whole()
    status = Status.MAX_EVALS if summary.status == Status.NO_FINITE_VALUE else summary.status
    return ending_in(summary, outcome, sign)._replace(status=status, uncertainty=None)


def _kept_files(
    setup: WorkerSetup, key: RunKey, stem: Path, summary: Summary
) -> dict[str, FileBytes]:
    """Of the best evaluation. If it left none, its templates are filled again."""
    function: Function = setup.job.functions[key.function]
    x, seed = summary.x_best, summary.best.seed if summary.best else NO_SEED
    own = archive_path(stem, x)
    reused = archive_path(reused_path(setup.output, *key[:2]).with_suffix(""), x)
    with contextlib.suppress(OSError, ValueError):
        if not own.exists() and not reused.exists():
            home = Path(setup.job.directory)
            with contextlib.closing(
                Directories(directory_spec(function), home, home)
            ) as directories:
                templates = directories.filled_templates(values_at(function, x, seed, Seat()))
            write_archive(own, templates, home, [])
        return {"kept_files/zip": FileBytes(own if own.exists() else reused)}
    return {}


def _nothing_worked(summary: Summary, first_failure: str) -> str:
    if not np.isnan(summary.f_best):
        return ""
    if summary.evaluations == 0:
        return (
            "" if summary.status == Status.INFEASIBLE else "no evaluation ended within wall_seconds"
        )
    if summary.failed_evaluations:
        counts = f"{summary.failed_evaluations:,} of {summary.evaluations:,}"
        return f"no evaluation gave a value: {counts} failed, the first\n{first_failure}".strip()
    return ""
