"""A table, before it takes the form of a terminal, a page, CSV or LaTeX."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | int | float | None  # None is an empty cell
_MOST_DIGITS = 15


@dataclass
class Table:
    name: str  # becomes a file name
    title: str
    caption: str
    columns: list[str]
    rows: list[list[Cell]]
    digits: int = 3
    compared: tuple[str, ...] = ()  # columns with the digits to tell a group's rows apart
    fewer_digits: tuple[str, ...] = ()  # columns that have 3, whatever the others have
    on_display: "Table | None" = None  # what people read in its place; CSV has the table itself

    def numeric_columns(self) -> list[bool]:
        return [
            not any(isinstance(row[column], str) for row in self.rows)
            for column in range(len(self.columns))
        ]

    def shown(self) -> list[list[str]]:
        """A group is rows with one label in the first column. Only its first row shows that."""
        rows: list[list[str]] = []
        for _, members in itertools.groupby(self.rows, lambda row: row[0]):
            columns = [
                told_apart(cells, self.digits)
                if name in self.compared
                else [shown(c, 3 if name in self.fewer_digits else self.digits) for c in cells]
                for name, cells in zip(self.columns, zip(*members, strict=True), strict=True)
            ]
            columns[0][1:] = [""] * (len(columns[0]) - 1)
            rows += map(list, zip(*columns, strict=True))
        return rows


def shown(cell: Cell, digits: int = 3) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if not isinstance(cell, float):
        return str(cell)
    if cell == 0 or 10.0 ** -max(digits // 2 + 1, 2) <= abs(cell) < 10.0**digits - 0.5:
        return f"{cell:.{digits}g}"
    mantissa, _, exponent = f"{cell:.{digits - 1}e}".partition("e")
    return (
        (mantissa.rstrip("0").rstrip(".") if digits > 3 else mantissa)
        + "e" * bool(exponent)
        + exponent
    )


def told_apart(cells: Sequence[Cell], digits: int) -> list[str]:
    """With more digits wherever different numbers would look alike."""
    texts = [shown(cell, digits) for cell in cells]
    while digits < _MOST_DIGITS:
        digits += 1
        values: dict[str, set[Cell]] = {}
        for text, cell in zip(texts, cells, strict=True):
            values.setdefault(text, set()).add(cell if text != "-" else None)
        if len(values) == sum(map(len, values.values())):
            break
        texts = [
            shown(c, digits) if len(values[t]) > 1 else t for t, c in zip(texts, cells, strict=True)
        ]
    return texts
