"""Condenses the study's result files into what docs/benchmarks/reproduction.md rests on.

python -m benchmarks.study RESULTS_DIR OUT_DIR [PART ...]
"""

import sys
from collections import defaultdict
from pathlib import Path

import matplotlib
import numpy as np

from benchmarks.published_times import CELLS, result_file
from snm_hpc import load
from snm_hpc.analysis import _figures
from snm_hpc.analysis._axes import SETTINGS
from snm_hpc.analysis._campaign import SOLVED, Campaign
from snm_hpc.analysis._comparisons import comparison_table
from snm_hpc.analysis._export import to_csv
from snm_hpc.analysis._published import published_cells
from snm_hpc.analysis._rank_tests import LEVEL
from snm_hpc.analysis._table import Table
from snm_hpc.analysis._time_tables import success_table, time_to_baseline_table
from snm_hpc.analysis._value_tables import function_tables, summary_table

PAIRED = ("grid", "equal-start", "shift", "shift-rotate", "equal-evaluations")
NEAR = 1e-4  # looser than any published best of SNM


def main(results: Path, out: Path, parts: list[str]) -> None:
    known = {"grid": _grid, "published-times": _published_times, "rivals": _rivals}
    if unknown := set(parts) - set(known):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(known)}")
    out.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(SETTINGS):
        for part in parts or known:
            known[part](results, out)


def _grid(results: Path, out: Path) -> None:
    studies = {name: _read(results, out, name) for name in PAIRED}
    grid = studies["grid"]
    _save(out / "grid-comparisons.csv", comparison_table(grid))
    for table in (summary_table(grid, True), time_to_baseline_table(grid, True), _claims(studies)):
        _print(table)
    (plot,) = _figures.error_against_n(grid)
    plot.figure.savefig(out / "grid.svg", metadata={"Date": None})


def _published_times(results: Path, out: Path) -> None:
    rows, found = [], defaultdict(list)
    for function, n in CELLS:
        values = Campaign(load(result_file(results, function, n))).finite_values(function, n, "snm")
        best, mean, seconds = published_cells()[function, n, "snm"]
        solved = int((values <= SOLVED).sum())
        rows.append(
            [function, n, seconds, values.size, solved, values.min(), values.mean(), best, mean]
        )
        found[function].append(f"{values.min():.2g} ({solved})")
    columns = ["function", "n", "CPU s", "runs", "within 1e-8", "best", "mean"]
    _save(
        out / "published-times.csv", Table("", "", "", [*columns, "paper best", "paper mean"], rows)
    )
    columns = ["function", *dict.fromkeys(f"n={n}" for _, n in CELLS)]
    _print(Table("", "", "", columns, [[function, *cells] for function, cells in found.items()]))
    for limit in (SOLVED, NEAR):
        print(f"{sum(row[5] <= limit for row in rows)} of {len(rows)} cells are within {limit:g}")


def _rivals(results: Path, out: Path) -> None:
    rivals = _read(results, out, "rivals")
    _save(out / "rivals-success.csv", success_table(rivals))
    _save(out / "rivals-comparisons.csv", comparison_table(rivals))
    _print(_solved(rivals))
    (plot,) = _figures.run_lengths(rivals)
    plot.figure.savefig(out / "rivals.svg", metadata={"Date": None})


def _read(results: Path, out: Path, name: str) -> Campaign:
    """It also saves the summary of every cell."""
    campaign = Campaign(load(results / f"{name}.h5"))
    _save(out / f"{name}.csv", _all_cells(campaign, paper=name in ("grid", "equal-start")))
    print(f"{name}: {campaign.tally()}; {campaign.runs['cpu_seconds'].sum():,.0f} CPU seconds")
    return campaign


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


def _solved(campaign: Campaign) -> Table:
    rows, tests = [], comparison_table(campaign).rows
    for method in campaign.methods:
        row: list[object] = [method]
        for n in (100, 1000):
            values = [campaign.finite_values(f, n, method) for f in campaign.dimensions]
            row.append(int((np.concatenate(values) <= SOLVED).sum()))
        clear = [effect for _, _, name, *_, p, effect, _ in tests if name == method and p <= LEVEL]
        rows.append([*row, f"{sum(e > 0 for e in clear)} / {sum(e < 0 for e in clear)}"])
    return Table("", "", "", ["method", "n=100", "n=1000", "clearly better / worse"], rows)


def _save(path: Path, table: Table) -> None:
    table.rows = [[float(f"{c:.4g}") if isinstance(c, float) else c for c in r] for r in table.rows]
    path.write_text(to_csv(table).replace("\r\n", "\n"), "utf-8")


def _print(table: Table) -> None:
    rows = [table.columns, ["---"] * len(table.columns), *table.shown()]
    print("".join(f"\n| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
