"""Condenses the result files of jobs/study/ into what docs/reproduction.md rests on.

python -m benchmarks.study RESULTS_DIR OUT_DIR
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np

from snm_hpc import load
from snm_hpc.analysis import _figures
from snm_hpc.analysis._axes import SETTINGS
from snm_hpc.analysis._campaign import SOLVED, Campaign
from snm_hpc.analysis._comparisons import comparison_table
from snm_hpc.analysis._export import to_csv
from snm_hpc.analysis._rank_tests import LEVEL
from snm_hpc.analysis._table import Table
from snm_hpc.analysis._time_tables import success_table, time_to_baseline_table
from snm_hpc.analysis._value_tables import function_tables, summary_table

PAIRED = ("grid", "equal-start", "shift", "shift-rotate", "equal-evaluations")
NEAR = 1e-4  # looser than any published best of SNM


def main(results: Path, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    studies = {name: Campaign(load(results / f"{name}.h5")) for name in (*PAIRED, "rivals")}
    for name, campaign in studies.items():
        _save(out / f"{name}.csv", _all_cells(campaign, paper=name in ("grid", "equal-start")))
        print(f"{name}: {campaign.tally()}; {campaign.runs['cpu_seconds'].sum():,.0f} CPU seconds")
    grid, rivals = studies["grid"], studies["rivals"]
    _save(out / "grid-comparisons.csv", comparison_table(grid))
    _save(out / "rivals-success.csv", success_table(rivals))
    for table in (summary_table(grid, True), time_to_baseline_table(grid, True), _claims(studies)):
        _print(table)
    _print(_solved(rivals, studies["shift"]))
    with matplotlib.rc_context(SETTINGS):
        plots = {"grid": _figures.error_against_n(grid), "rivals": _figures.run_lengths(rivals)}
        for name, (plot,) in plots.items():
            plot.figure.savefig(out / f"{name}.svg", metadata={"Date": None})


def _all_cells(campaign: Campaign, paper: bool) -> Table:
    tables = function_tables(campaign, paper)
    rows = [[table.title, *row] for table in tables for row in table.rows]
    return Table("", "", "", ["function", *tables[0].columns], rows)


def _claims(studies: dict[str, Campaign]) -> Table:
    grid = studies["grid"]
    parts = [
        ("grid", grid, range(1001)),
        ("grid, n ≤ 20", grid, range(21)),
        ("grid, n ≥ 40", grid, range(40, 1001)),
        ("grid, n = 100 and 1000", grid, (100, 1000)),
        *((name, studies[name], (100, 1000)) for name in PAIRED[1:]),
    ]
    rows = []
    for name, campaign, dimensions in parts:
        cells = [(f, n) for f, n in campaign.problems() if n in dimensions]
        nm, snm = (np.array([campaign.finite_values(*c, m) for c in cells]) for m in ("nm", "snm"))
        tests = [row for row in comparison_table(campaign).rows if row[1] in dimensions]
        clear = [effect for *_, p, effect, _ in tests if p <= LEVEL]
        verdicts = f"{sum(e > 0 for e in clear)} / {sum(e < 0 for e in clear)}"
        lower = int((snm.mean(axis=1) < nm.mean(axis=1)).sum())
        found = [int((v.min(axis=1) <= limit).sum()) for v in (snm, nm) for limit in (SOLVED, NEAR)]
        rows.append([name, len(cells), nm.shape[1], lower, verdicts if clear else None, *found])
    columns = ["study", "cells", "restarts", "SNM's mean lower", "clearly better / worse"]
    return Table("", "", "", [*columns, "SNM 1e-8", "SNM 1e-4", "NM 1e-8", "NM 1e-4"], rows)


def _solved(*campaigns: Campaign) -> Table:
    rows = []
    for campaign in campaigns:
        for method in campaign.methods:
            row = [method]
            for n in (100, 1000):
                values = [campaign.finite_values(f, n, method) for f in campaign.dimensions]
                row += [f"{(np.concatenate(values) <= SOLVED).sum()}/{sum(map(len, values))}"]
            rows.append(row)
    return Table("", "", "", ["method", "n=100", "n=1000"], rows)


def _save(path: Path, table: Table) -> None:
    table.rows = [[float(f"{c:.4g}") if isinstance(c, float) else c for c in r] for r in table.rows]
    path.write_text(to_csv(table).replace("\r\n", "\n"), "utf-8")


def _print(table: Table) -> None:
    rows = [table.columns, ["---"] * len(table.columns), *table.shown()]
    print("".join(f"\n| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
