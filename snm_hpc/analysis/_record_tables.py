"""The tables about the campaign itself: its methods, its launches, and runs without a result."""

from collections import defaultdict
from dataclasses import asdict
from datetime import datetime

import numpy as np

from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.store._results import sources_of


def gaps_table(campaign: Campaign, with_missing: bool = True) -> Table:
    runs = campaign.runs
    restarts: dict[tuple[str, int, str, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(campaign.is_failed | np.isnan(runs["f_best"])):
        last_line = runs["error"][row].strip().rpartition("\n")[2][:300]
        why = f"failed: {last_line}" if campaign.is_failed[row] else "saw no finite value"
        cell = runs["function"][row], int(runs["n"][row]), runs["method"][row]
        if campaign.excess[row] and not campaign.is_failed[row]:
            excess = campaign.excess[campaign.rows(*cell)]
            why = f"found no feasible point; least violation {excess[excess > 0].min():.3g}"
        restarts[(*cell, why)].append(int(runs["restart"][row]))
    for key in campaign.missing if with_missing else ():
        restarts[key.function, key.n, key.method, "not run yet"].append(key.restart)
    rows: list[list[Cell]] = [
        [function, n, method, len(numbers), _ranges(numbers), why]
        for (function, n, method, why), numbers in restarts.items()
    ]
    caption = "These runs give no final value."
    caption += " The store's column 'error' has each traceback." * bool(campaign.is_failed.any())
    columns = ["function", "n", "method", "runs", "restarts", "why"]
    return Table("failed-or-missing", "Failed or missing runs", caption, columns, rows)


def _ranges(numbers: list[int]) -> str:
    pieces = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{p[0]}-{p[-1]}" if len(p) > 1 else str(p[0]) for p in pieces)


def methods_table(campaign: Campaign) -> Table:
    rows: list[list[Cell]] = []
    for label, method in campaign.job.methods.items():
        budget = asdict(method.budget) | {"cpu_seconds_of": method.cpu_seconds_of}
        rows.append([label, method.solver, _settings(budget), _settings(method.options)])
    jobs = [source.header.job for source in sources_of(campaign.results)]
    caption = "; ".join(
        dict.fromkeys(
            f"seed {j.seed}, restarts {j.restarts}, start {j.start}, transform {j.transform}"
            for j in jobs
        )
    )
    return Table("methods", "Methods", caption, ["method", "solver", "budget", "options"], rows)


def _settings(settings: dict[str, object]) -> str:
    return ", ".join(f"{key} {value}" for key, value in settings.items() if value is not None)


def usage_table(campaign: Campaign) -> Table:
    runs = campaign.runs
    rows: list[list[Cell]] = []
    for index, launch in enumerate(campaign.results.launches):
        mine = runs["launch"] == index
        # A resumed run's wall time includes earlier launches.
        since_start = (
            runs["finished_at"][mine] - datetime.fromisoformat(launch["started"]).timestamp()
        )
        busy = float(np.clip(since_start, 0, runs["wall_seconds"][mine]).sum())
        wall, ranks = launch["wall_seconds"], launch["computing_ranks"]
        share = 100 * busy / (ranks * wall) if wall else None
        cpu = float(runs["cpu_seconds"][mine].sum())
        rows.append([index, launch["ranks"], ranks, int(mine.sum()), wall, cpu, share])
    caption = (
        "'busy %' is the wall time of the runs that a launch finished, over the time that its "
        "computing ranks had. Work that went into a checkpoint counts as idle."
    )
    columns = ["launch", "ranks", "computing", "runs", "wall s", "CPU s", "busy %"]
    return Table("rank-usage", "Use of the ranks", caption, columns, rows)


def provenance_table(campaign: Campaign) -> Table:
    keys = ("started", "host", "cpu_model", "slurm_job_id", "mpi_library")
    rows: list[list[Cell]] = [
        [index, *(launch[key] for key in keys), _settings(launch["versions"])]
        for index, launch in enumerate(campaign.results.launches)
    ]
    columns = ["launch", "started", "host", "CPU", "SLURM job", "MPI", "versions"]
    if len(sources_of(campaign.results)) > 1:
        columns.insert(1, "file")
        for row, launch in zip(rows, campaign.results.launches, strict=True):
            row.insert(1, launch["file"])
    return Table("provenance", "Provenance", "Of rank 0, in each launch.", columns, rows)
