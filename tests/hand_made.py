"""Small stores whose figures are worked out by hand."""

import csv
import itertools
import math

import numpy as np

from snm_hpc.campaign._job import FinishedRun, Function, Job, Method, Run, RunKey
from snm_hpc.cluster._provenance import provenance
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Budget, Status, Summary, Trace
from snm_hpc.store._writer import Writer


def store(
    path,
    values,
    f_min=0.0,
    solvers=("nm", "snm"),
    budget=None,
    cpu="hand",
    seconds=(),
    own=(),
    **settings,
):
    """`values` maps (function, n, method) to final values; None fails. A run falls from 1000 at
    its first evaluation to its final value at evaluation 10·(restart + 1), of 100 in 1 s.
    A pair is a final value and its violation. `seconds` gives some methods another time,
    `own` are the functions' settings, and `settings` the job's."""
    labels = dict.fromkeys(method for _, _, method in values)
    job = Job(
        "hand",
        {
            f: Function(f, tuple({n for g, n, _ in values if g == f}), **dict(own))
            for f, _, _ in values
        },
        {
            label: Method(label, solver, budget=budget or Budget())
            for label, solver in zip(labels, itertools.cycle(solvers), strict=False)
        },
        restarts=max(3, *map(len, values.values())),
        **settings,
    )
    runs = []
    for cell, finals in values.items():
        spent = dict(seconds).get(cell[2], 1.0)
        for restart, final in enumerate(finals):
            final, violation = final if isinstance(final, tuple) else (final, 0.0)
            steps = np.array([1, 10 * (restart + 1)])
            trace = Trace(steps, spent * steps / 100, np.array([1000.0, final or 0]))
            summary = Summary(
                np.zeros(1), final, 100, spent, spent, Status.MAX_EVALS, "full", trace
            )
            if violation:
                best = Outcome(summary.x_best, final, violation=violation)
                summary = summary._replace(best=best, status=Status.INFEASIBLE)
            if final is None or math.isnan(final):
                status = Status.FAILED if final is None else Status.NO_FINITE_VALUE
                summary = Summary.of_failure()._replace(status=status)
            run = Run(RunKey(*cell, restart), budget or Budget())
            error = "Boom: <i>" * (final is None)
            runs.append(FinishedRun(run, 0, summary, f_min, error, finished_at=1e12))
    with Writer(path, job) as writer:
        writer.begin(provenance(2, 2, None) | {"cpu_model": cpu})
        writer.add(runs)
        writer.merge()


def table(name):
    with open(f"page/tables/{name}.csv", encoding="utf-8", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))
