"""A table, before it takes the form of a terminal, a page, CSV or LaTeX."""

import math
from dataclasses import dataclass

Cell = str | int | float | None  # None is an empty cell


@dataclass
class Table:
    name: str  # becomes a file name
    title: str
    caption: str
    columns: list[str]
    rows: list[list[Cell]]

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def shown(self) -> list[list[str]]:
        """A label that repeats the one above it in the first column is left out."""
        rows = [[shown(cell) for cell in row] for row in self.rows]
        for row, above in zip(rows[:0:-1], rows[-2::-1], strict=True):
            row[0] = "" if row[0] == above[0] else row[0]
        return rows


def shown(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        return f"{cell:.3g}" if cell == 0 or 0.01 <= abs(cell) < 999.5 else f"{cell:.2e}"
    return str(cell)
