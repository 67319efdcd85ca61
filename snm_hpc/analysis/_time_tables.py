"""The tables of how long it took: the paper's Table 3, and expected running times."""

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.analysis._campaign import SOLVED, Campaign
from snm_hpc.analysis._published import CREDIT, TIME_TO_NM_MEAN
from snm_hpc.analysis._statistics import TARGETS, expected_running_time, first_reached
from snm_hpc.analysis._table import Cell, Table


def costs_to_reach(campaign: Campaign, rows: Ints, cost: str, offsets: Floats) -> Floats:
    """For each run and each offset, the `cost` of coming within it of the run's floor."""
    costs = np.empty((len(rows), len(offsets)))
    for place, row in enumerate(rows):
        trace = campaign.trace(row)
        costs[place] = first_reached(trace, getattr(trace, cost), campaign.floors[row] + offsets)
    return costs


def time_to_baseline_table(campaign: Campaign, paper: bool = False) -> Table:
    rows: list[list[Cell]] = []
    for function in campaign.dimensions:
        for method in campaign.methods:
            if method == campaign.baseline:
                continue
            seconds = _seconds_to_baseline(campaign, function, method)
            reached = seconds[np.isfinite(seconds)]
            row: list[Cell] = [function, method, seconds.size]
            row += [100 * reached.size / seconds.size if seconds.size else None]
            if reached.size:
                low, median, high = np.percentile(reached, [25, 50, 75]).tolist()
                row += [float(reached.mean()), median, high - low]
            else:
                row += [None] * 3
            if paper:
                solvers = campaign.solver(campaign.baseline), campaign.solver(method)
                matches = solvers == ("nm", "snm") and campaign.job.transform == "none"
                row += (TIME_TO_NM_MEAN if matches else {}).get(function, (None, None))
            rows.append(row)
    caption = (
        f"How many runs came down to the mean of {campaign.baseline} at "
        "the same n, and the CPU time that those runs took to do so, over all dimensions."
    )
    columns = ["function", "method", "runs", "reached %", "mean s", "median s", "IQR s"]
    if paper:
        columns += ["paper mean s", "paper reached %"]
        caption += (
            f" This is the paper's Table 3, whose figures are over its ten dimensions. {CREDIT}"
        )
    return Table("time-to-baseline", "Time to reach the baseline's mean", caption, columns, rows)


def _seconds_to_baseline(campaign: Campaign, function: str, method: str) -> Floats:
    seconds = []
    for n in campaign.dimensions[function]:
        values = campaign.finite_values(function, n, campaign.baseline)
        if not values.size:
            continue
        mean = max(values.mean(), values.min())  # rounding can put a mean of equals below them
        for row in campaign.rows(function, n, method):
            trace = campaign.trace(row)
            trace = trace._replace(f_best=trace.f_best - np.nan_to_num(campaign.runs["f_min"][row]))
            seconds.append(first_reached(trace, trace.cpu_seconds, np.array([mean]))[0])
    return np.array(seconds)


def success_table(campaign: Campaign) -> Table:
    rows: list[list[Cell]] = []
    for function, n in campaign.problems():
        reference = "optimum" if campaign.knows_optimum(function) else "best seen"
        for method in campaign.methods:
            if not (runs := campaign.rows(function, n, method)).size:
                continue
            evaluations = costs_to_reach(campaign, runs, "evaluations", TARGETS)
            seconds = costs_to_reach(campaign, runs, "cpu_seconds", TARGETS[-1:])
            reached = np.isfinite(evaluations)
            rows.append(
                [
                    *(function, n, method, reference, runs.size),
                    100 * float(reached[:, -1].mean()),
                    expected_running_time(evaluations[:, -1], campaign.runs["evaluations"][runs]),
                    expected_running_time(seconds[:, 0], campaign.runs["cpu_seconds"][runs]),
                    100 * float(reached.mean()),
                ]
            )
    caption = (
        f"A run succeeds when it comes within {SOLVED:g} of the reference. The expected running "
        "time (ERT) is all that the runs spent before succeeding, over the number of successes. "
        "'targets %' is the share reached of 51 targets from 1e2 down to 1e-8."
    )
    columns = ["function", "n", "method", "reference", "runs", "success %"]
    columns += ["ERT evals", "ERT CPU s", "targets %"]
    return Table("success", "Success rates and expected running time", caption, columns, rows)
