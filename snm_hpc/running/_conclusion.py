"""From how a search ended to the run that is stored, in the user's units and sign."""

import contextlib
import math
import socket
import time
from typing import NamedTuple

import numpy as np

from snm_hpc.campaign._job import FinishedRun, Run, RunKey
from snm_hpc.campaign._meaning import history_id
from snm_hpc.campaign._space import point_in_words
from snm_hpc.evaluation._attempt import ENDINGS
from snm_hpc.evaluation._history import History, best_row, history_of
from snm_hpc.running._messages import WorkerReply, WorkerSetup
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.solvers._summary import Status, Summary, Trace
from snm_hpc.solvers.search._vitals import Vitals
from snm_hpc.store._journal import journal_path, read_journal

_FAILURES = [ending.value for ending in ENDINGS if ending.is_failure]


class Ended(NamedTuple):
    summary: Summary  # as the solver saw it
    error: str = ""
    first_failure: str = ""  # of an evaluation


def conclude(setup: WorkerSetup, searches: SearchFactory, run: Run, ended: Ended) -> WorkerReply:
    job, key, reply = setup.job, run.key, WorkerReply()
    function, (summary, error, first_failure) = job.functions[key.function], ended
    if not function.is_built_in:
        summary = summary._replace(
            x_best=searches.space(*key[:2]).to_user(summary.x_best),
            f_best=function.sign * summary.f_best,
            trace=summary.trace._replace(f_best=function.sign * summary.trace.f_best),
        )
    history, name = None, ""
    if function.has_journal:
        name = history_id(setup.meanings, key)
        path = journal_path(setup.output, name)
        history = history_of(list(read_journal(path, key.n).values()), key.n)
        summary = _with_all_of(history, summary, function.sign)
    if not error and (error := _nothing_worked(summary, first_failure)):
        summary = summary._replace(status=Status.FAILED)
    # A failure does not replace the finished beginning of a run, so its journal is all there is.
    if function.has_journal and not (error and key in setup.continued):
        reply.obsolete.append(path)
    optimum, host = None, socket.gethostname()
    with contextlib.suppress(Exception):  # the run has failed on the same, and says why
        optimum, run = searches.optimum_of(key), run._replace(budget=searches.budget_of(run))
    finished = FinishedRun(
        run=run,
        seed=searches.seed_of(key),
        summary=summary,
        f_min=math.nan if optimum is None else optimum,
        error=error and f"on rank {setup.rank}, {host}:\n{error}",
        host=host,
        rank=setup.rank,
        finished_at=time.time(),
        maximize=function.maximize,
        cores=job.methods[key.method].cores,
        first_failure=first_failure,
        history=history if function.history else None,
        history_id=name if function.history else "",
    )
    reply.finished.append(finished)
    return reply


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


def _with_all_of(history: History, summary: Summary, sign: float) -> Summary:
    """The journal can know more than the gate: after a crash, or a replay that broke off."""
    summary = summary._replace(
        evaluations=len(history),
        failed_evaluations=int(np.isin(history.outcome, _FAILURES).sum()),
        retries=int((history.attempts - 1).sum()),
    )
    row = best_row(history, sign)
    if row is None or sign * summary.f_best <= sign * history.value[row]:
        return summary
    last = len(history), summary.cpu_seconds, history.value[row]
    is_kept = summary.trace.evaluations < len(history)
    trace = Trace(
        *(np.append(old[is_kept], new) for old, new in zip(summary.trace, last, strict=True))
    )
    status = Status.MAX_EVALS if summary.status == Status.NO_FINITE_VALUE else summary.status
    return summary._replace(
        x_best=history.x[row], f_best=float(last[2]), trace=trace, status=status
    )


def _nothing_worked(summary: Summary, first_failure: str) -> str:
    if summary.evaluations == 0:
        return "no evaluation ended within wall_seconds"
    if summary.failed_evaluations and math.isnan(summary.f_best):
        counts = f"{summary.failed_evaluations:,} of {summary.evaluations:,}"
        return f"no evaluation gave a value: {counts} failed, the first\n{first_failure}".strip()
    return ""
