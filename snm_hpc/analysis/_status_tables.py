"""The tables of `snm-hpc status`."""

import math

from snm_hpc._words import seconds_in_words
from snm_hpc.analysis._best import Best
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._time_left import seconds_left
from snm_hpc.evaluation._better import FEASIBLE

_MOST_UNDER_WAY = 20


def under_way_table(campaign: Campaign, is_running: bool) -> Table:
    rows: list[list[Cell]] = []
    for run in sorted(campaign.under_way, key=lambda run: run.key)[:_MOST_UNDER_WAY]:
        value = "infeasible" if run.violation > FEASIBLE else run.value
        rows.append([*run.key, run.evaluations, run.failed_evaluations, value])
        if is_running:
            is_listed = run.key in campaign.missing
            left = seconds_left(campaign.job, [run.key], [run], 1) if is_listed else None
            rows[-1].append(None if left is None else seconds_in_words(left))
    columns = [*RunKey._fields, "evals", "failed", "best value", *["time left"] * is_running]
    return Table("under-way", "Under way", "", columns, rows, digits=8)


def best_table(points: list[Best]) -> Table:
    extras = {
        "standard error": [best.standard_error for best in points],
        "violation": [math.nan if best.is_feasible else best.violation for best in points],
    }
    extras = {name: cells for name, cells in extras.items() if not all(map(math.isnan, cells))}
    rows: list[list[Cell]] = [
        [*best.key[:2], best.value, *(c[k] for c in extras.values()), *best.key[2:], best.status]
        for k, best in enumerate(points)
    ]
    columns = ["function", "n", "best value", *extras, "method", "restart", "status"]
    return Table("best", "Best so far", "", columns, rows, digits=8, fewer_digits=tuple(extras))
