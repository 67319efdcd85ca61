"""The table of a best point's parameters: with every digit for CSV, and rounded for reading."""

import math
from dataclasses import replace

from snm_hpc.analysis._calibration import Calibration
from snm_hpc.analysis._parameters import Finding
from snm_hpc.analysis._table import Cell, Table, shown

MOST_PARAMETERS = 200  # in a table


def parameters_table(calibration: Calibration) -> Table:
    spread = calibration.best_runs if len(calibration.best_runs) > 1 else None
    findings, has_errors = (
        calibration.findings[:MOST_PARAMETERS],
        bool(calibration.best.uncertainty),
    )
    rows: list[list[Cell]] = []
    for j, (name, value, error, interval, note, *_) in enumerate(findings):
        kind = type(value)
        sides = [kind(side) if math.isfinite(side) else None for side in calibration.bounds[j]]
        extent = [] if spread is None else [kind(spread[:, j].min()), kind(spread[:, j].max())]
        errors = [e if math.isfinite(e) else None for e in (error, *interval)] * has_errors
        rows.append(
            [name, value, *errors, *extent, *sides, calibration.on_bounds.get(name, ""), note]
        )
    columns = ["parameter", "best", *["standard error", "95% from", "95% to"] * has_errors]
    columns += [*["least", "most"] * (spread is not None), "low", "high", "on bound", "note"]
    table = Table(f"parameters-{calibration.title}", "Best parameters", "", columns, rows, digits=6)
    return replace(table, on_display=_for_reading(calibration, table, findings))


def _for_reading(calibration: Calibration, table: Table, findings: list[Finding]) -> Table:
    """With no more digits than are known, and without the columns that say nothing."""
    cells = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))

    def spans(low: str, high: str) -> list[str]:
        pairs = zip(cells[low], cells[high], strict=True) if low in cells else ()
        return [" to ".join(shown(side, 6) for side in pair) for pair in pairs]

    has_errors = bool(calibration.best.uncertainty)
    columns = {
        "parameter": [each.name for each in findings],
        "best ± standard error" if has_errors else "best": [f.text(6) for f in findings],
        "95% interval": [each.interval_text() for each in findings],
        f"in the best {len(calibration.best_runs)} runs": []
        if has_errors
        else spans("least", "most"),
        "bounds": [span.replace("- to -", "") for span in spans("low", "high")],
        "note": [each.note for each in findings],
    }
    columns = {name: texts for name, texts in columns.items() if any(texts)}
    caption = "'snm-hpc best --json' prints every digit."
    if has_errors:
        caption = f"The errors are scaled by the residuals' own spread. {caption}"
    if calibration.n > MOST_PARAMETERS:
        caption += f" These are the first {MOST_PARAMETERS} of {calibration.n:,}."
    rows: list[list[Cell]] = [list(row) for row in zip(*columns.values(), strict=True)]
    return replace(table, caption=caption, columns=list(columns), rows=rows)
