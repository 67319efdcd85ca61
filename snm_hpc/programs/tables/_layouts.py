"""How a table's lines divide into cells."""

import csv
import re
from collections.abc import Sequence
from typing import Protocol

from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs.tables._cells import is_value, row_pattern
from snm_hpc.programs.tables._spaced import Spaced


class Layout(Protocol):
    """The way of one table.

    Attributes:
        model: the cells of a typical row.
        plain_row: matches the lines that `plain_cells` divides rightly.
    """

    separator: str | None
    model: list[str]
    plain_row: re.Pattern[str]

    def plain_cells(self, lines: Sequence[str]) -> list[str]:
        """Of many rows in one split, which is what makes long tables fast."""

    def split(self, line: str) -> list[str]:
        """Any line, into any number of cells."""

    def cells(self, line: str) -> list[str]:
        """A row, into one cell for each column. Raises Unreadable."""


def layout_of(lines: Sequence[str], first: int, above: Sequence[str]) -> Layout:
    """Of the table whose first row is that line. `above` may be its header, from the bottom up."""
    row = lines[first]
    for separator in "\t;|│,":
        if separator in row and any(separator in line.strip(" ") for line in above[:2]):
            layout = Separated(separator, row, above)
            if separator != "," or not _are_spaced(layout.model):
                return layout
    for separator in ";|│,":
        if separator in row:
            layout = Separated(separator, row, above)
            is_lone = above and len(above[0].split()) == len(row.split()) == 1
            if separator != "," or not (is_lone or _are_spaced(layout.model)):
                return layout
    return Spaced((lines[index] for index in range(first, len(lines))), above)


def _are_spaced(cells: Sequence[str]) -> bool:
    """Whether commas have cut `1,5  2,5` in the wrong places."""
    return any(re.fullmatch(r"[-+\d.eE]+(?:\s+[-+]?\d[-+\d.eE]*)+", cell) for cell in cells)


class Separated:
    def __init__(self, separator: str, row: str, above: Sequence[str]) -> None:
        self.separator: str | None = separator
        self._separator = separator
        self._is_boxed = separator in "|│" and row.lstrip().startswith(separator)
        self.model = self.split(row)
        names = next((self.split(line) for line in above if separator in line), self.model)
        self._width = len(names)
        self.model = (self.model + [""] * self._width)[: self._width]
        other = f'[^{separator}"]*+'
        cells = row_pattern(self.model, rf" *+[-+]?+\d{other}", other, re.escape(separator))
        is_plain = any(map(is_value, self.model)) and not self._is_boxed
        self.plain_row = re.compile(rf"(?! *[#%!]){cells}" if is_plain else "(?!)")

    def plain_cells(self, lines: Sequence[str]) -> list[str]:
        return self._separator.join(lines).split(self._separator)

    def split(self, line: str) -> list[str]:
        line = line.strip().strip(self._separator) if self._is_boxed else line
        if '"' not in line or len(line) > csv.field_size_limit():
            return [cell.strip() for cell in line.split(self._separator)]
        rows = csv.reader(
            [line.replace("\n", " ")], delimiter=self._separator, skipinitialspace=True
        )
        return [cell.strip() for cell in next(rows)]

    def cells(self, line: str) -> list[str]:
        cells = self.split(line)
        if any(cells[self._width :]) or any(map(is_value, self.model[len(cells) :])):
            is_comma = self._separator == "," and len(cells) > self._width
            hint = "; if a number has a comma, put it in quotes" if is_comma else ""
            raise Unreadable(f"has {len(cells)} cells, but the table has {self._width}{hint}")
        return (cells + [""] * self._width)[: self._width]
