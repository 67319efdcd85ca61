"""Small stores whose figures are worked out by hand."""

import csv
import itertools
import math

import numpy as np

from snm_hpc.campaign._job import FinishedRun, Function, Job, Method, Run, RunKey
from snm_hpc.cluster._provenance import provenance
from snm_hpc.solvers._summary import Budget, Status, Summary, Trace
from snm_hpc.store._writer import Writer


def store(path, values, f_min=0.0, solvers=("nm", "snm")):
    """`values` maps (function, n, method) to final values; None fails. A run falls from 1000 at
    its first evaluation to its final value at evaluation 10·(restart + 1), of 100 in 1 s."""
    labels = dict.fromkeys(method for _, _, method in values)
    job = Job(
        "hand",
        {f: Function(f, tuple({n for g, n, _ in values if g == f})) for f, _, _ in values},
        {
            label: Method(label, solver)
            for label, solver in zip(labels, itertools.cycle(solvers), strict=False)
        },
        restarts=max(3, *map(len, values.values())),
    )
    runs = []
    for cell, finals in values.items():
        for restart, final in enumerate(finals):
            steps = np.array([1, 10 * (restart + 1)])
            trace = Trace(steps, steps / 100, np.array([1000.0, final or 0]))
            summary = Summary(np.zeros(1), final, 100, 1.0, 1.0, Status.MAX_EVALS, "full", trace)
            if final is None or math.isnan(final):
                status = Status.FAILED if final is None else Status.NO_FINITE_VALUE
                summary = Summary.of_failure()._replace(status=status)
            run, error = Run(RunKey(*cell, restart), Budget()), "Boom: <i>" * (final is None)
            runs.append(FinishedRun(run, 0, summary, f_min, error, finished_at=1e12))
    with Writer(path, job) as writer:
        writer.begin(provenance(2, 2, None))
        writer.add(runs)
        writer.merge()


def table(name):
    with open(f"page/tables/{name}.csv", encoding="utf-8", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))
