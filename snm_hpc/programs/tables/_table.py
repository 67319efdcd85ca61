"""A table's columns as words, numbers or times."""

import contextlib
import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.programs._numbers import (
    DECIMAL_COMMA,
    FINITE,
    THOUSANDS_COMMAS,
    Unreadable,
    fault_of,
    number_of,
    quoted,
)
from snm_hpc.programs.tables._cells import is_gap
from snm_hpc.programs.tables._header import Header, Key
from snm_hpc.programs.tables._layouts import Layout
from snm_hpc.programs.tables._rows import Rows

_THOUSANDS_SPACES = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’\u00a0\u2009\u202f]\d{3})+(?:[.,]\d+)?")
_THOUSANDS_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+")
_SURE_MARKS = {
    ",": re.compile(rf"(?m)^(?!{THOUSANDS_COMMAS.pattern}$){DECIMAL_COMMA.pattern}$"),
    ".": re.compile(
        rf"(?m)^(?=.*\.)(?!{_THOUSANDS_POINTS.pattern}$)(?:{FINITE}|{THOUSANDS_COMMAS.pattern})$"
    ),
}


class Table:
    """Messages of Unreadable start with "line", to follow the name of the file.

    Attributes:
        columns: by the keys that it was found with.
    """

    def __init__(
        self,
        lines: Sequence[str],
        layout: Layout,
        header: Header,
        rows: Rows,
        columns: dict[Key, int],
    ) -> None:
        self._lines, self._layout, self._header, self._rows = lines, layout, header, rows
        self.columns = columns

    def __len__(self) -> int:
        return len(self._rows.places)

    def line_number(self, row: int) -> int:
        return self._rows.places[row] + 1

    def label(self, key: Key) -> str:
        return self._header.name_of(key, self.columns[key])

    @property
    def ending(self) -> str:
        """Says what ended it, if anything did."""
        rest = enumerate(self._lines[self._rows.end : self._rows.end + 3], self._rows.end + 1)
        return next((f" (line {n} is {quoted(line)})" for n, line in rest if line.strip()), "")

    def fault(self, row: int, key: Key, what: str) -> Unreadable:
        """`what` completes "The cell ..."."""
        line = quoted(self._lines[self._rows.places[row]])
        return Unreadable(
            f"line {self.line_number(row)}: {self.word(row, key)!r:.60} "
            f"under {self.label(key)!r:.60} {what}; the line is {line}"
        )

    def word(self, row: int, key: Key) -> str:
        return self._rows.cells[row * len(self._layout.model) + self.columns[key]].strip()

    def words(self, key: Key) -> list[str]:
        return list(map(str.strip, self._cells(key)))

    def _cells(self, key: Key) -> list[str]:
        return self._rows.cells[self.columns[key] :: len(self._layout.model)]

    def numbers(self, key: Key, is_strict: bool = True) -> Floats:
        """A gap is NaN. So is any other cell that cannot be read, unless `is_strict`."""
        cells = self._cells(key)
        joined = "\0".join(cells)
        if (respelt := self._for_float(joined)) is None:
            cells = [""] * len(cells)
        else:
            cells = cells if respelt == joined else respelt.split("\0")
            with contextlib.suppress(ValueError):
                return np.array(cells, dtype=float)
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell)
            except ValueError:
                try:
                    values[row] = self.number(row, key)
                except Unreadable:
                    if is_strict:
                        raise
        return values

    def _for_float(self, joined: str) -> str | None:
        """A column's cells, so that `float` reads each as `number` does, or not at all."""
        # `float` would take 1_000, and 1.234 may be thousands where a comma marks decimals.
        if "_" in joined or ("." in joined and self._has_commas and "," in self._marks):
            return None
        if "," in joined and "." not in joined and self._marks == {","}:
            joined = joined.replace(",", ".")
        return joined.replace("D", "e")

    def number(self, row: int, key: Key) -> float:
        word = self.word(row, key)
        if is_gap(word):
            return math.nan
        if _THOUSANDS_SPACES.fullmatch(word):
            word = re.sub(r"[^-+\d.,]", "", word)
        if "," in word:
            word = self._without_comma(word)
        elif self._has_commas and "," in self._marks and _THOUSANDS_POINTS.fullmatch(word):
            doubt = "has a point that may mark thousands, since other cells have a decimal comma"
            raise self.fault(row, key, doubt)
        if (value := number_of(word)) is None:
            raise self.fault(row, key, fault_of(word))
        return value

    def _without_comma(self, word: str) -> str:
        is_decimal, is_grouped = DECIMAL_COMMA.fullmatch(word), THOUSANDS_COMMAS.fullmatch(word)
        if is_decimal and (not is_grouped or self._marks == {","}):
            return word.replace(".", "").replace(",", ".")
        if is_grouped and (not is_decimal or self._marks == {"."}):
            return word.replace(",", "")
        return word

    @cached_property
    def _has_commas(self) -> bool:
        return "," in "".join(self._rows.cells)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the cells that leave no doubt, as 0,5 and 1,234.5 do."""
        cells = "\n".join(map(str.strip, self._rows.cells))
        marks = {mark for mark, form in _SURE_MARKS.items() if form.search(cells)}
        # Spreadsheets separate by semicolons where the comma marks decimals.
        is_continental = self._layout.separator == ";" and re.search(r"\d,\d", cells)
        return marks or ({","} if is_continental else set())
