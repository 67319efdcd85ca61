"""Which lines are a table's rows, and where it ends."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from snm_hpc.programs._numbers import Unreadable, number_of, quoted
from snm_hpc.programs.tables._cells import (
    are_siblings,
    has_value,
    is_comment,
    is_empty,
    is_gap,
    is_stars,
    is_value,
    is_word,
)
from snm_hpc.programs.tables._header import REACH, Header, lines_above
from snm_hpc.programs.tables._layouts import Layout

_SUMMARY = re.compile(r"(?i)\W*(?:grand |sub)?(?:totals?|sum|mean|average|avg|min|max|median)\b")
_WARNING = re.compile(r"(?i)\W*(?:warning|note)\b")
_PAGE = re.compile(r"(?i)\bpage\W*\d")


class Bounds(NamedTuple):
    """What is known of a table from outside.

    Attributes:
        is_typed: a person made it, so what looks like a spoilt row is one, and ends nothing.
        marker: the line that it comes after.
        next_markers: the numbers of the other lines that `after` matches.
    """

    is_typed: bool
    marker: str | None = None
    next_markers: frozenset[int] = frozenset()


class Rows:
    """Reads from the line `first` on. Raises Unreadable, whose message starts with "line".

    Attributes:
        cells: row by row.
        places: the index of each row's line.
        end: that of the first line that is no part of the table.
    """

    def __init__(
        self, lines: Sequence[str], first: int, layout: Layout, header: Header, bounds: Bounds
    ) -> None:
        self._lines, self._layout, self._bounds = lines, layout, bounds
        self._names = {_squeezed(line) for line in header.lines}
        self._top = {_squeezed(line) for line in lines[max(first - REACH, 0) : first]}
        self._valued = [index for index, cell in enumerate(layout.model) if is_value(cell)]
        self.cells: list[str] = []
        self.places: list[int] = []
        self.end = self._take(first, self._split(first))
        while (index := self._next_row()) is not None:
            self.end = index
            if not self._take_plain_rows():
                self.end = self._take(index, self._split(index))

    def _split(self, index: int) -> list[str]:
        try:
            return self._layout.cells(self._record(index))
        except Unreadable as fault:
            raise Unreadable(f"line {index + 1} {fault}: {quoted(self._lines[index])}") from None

    def _record(self, index: int) -> str:
        """A line, with the next ones if a quoted cell goes on there."""
        line, separator = self._lines[index], self._layout.separator
        if separator and line.count('"') % 2 and f'{separator}"' in separator + line:
            for count, later in enumerate(self._lines[index + 1 : index + REACH], 2):
                if later.count('"') % 2:
                    return "\n".join(self._lines[index : index + count])
        return line

    def _take(self, index: int, cells: list[str]) -> int:
        self.cells += cells
        self.places.append(index)
        return index + 1 + self._record(index).count("\n")

    def _take_plain_rows(self) -> bool:
        later = map(self._lines.__getitem__, range(self.end, len(self._lines)))
        if run := list(takewhile(self._layout.plain_row.fullmatch, later)):
            self.cells += self._layout.plain_cells(run)
            self.places += range(self.end, self.end + len(run))
            self.end += len(run)
        return bool(run)

    def _next_row(self) -> int | None:
        is_new_page = is_headed = is_interrupted = False
        for index in range(self.end, len(self._lines)):
            line = self._lines[index]
            is_new_page |= "\f" in line
            if index in self._bounds.next_markers and not is_new_page and not self._is_row(index):
                return None
            if index == self.end and self._has_overflowed(index):
                return index
            if is_empty(line):
                continue
            if (words := _squeezed(line)) in self._names or (
                is_new_page and (words in self._top or _PAGE.search(line))
            ):
                is_headed = True
            elif self._is_next_marker(index):
                return None
            elif is_comment(line) or (_WARNING.match(line) and not self._is_row(index)):
                is_headed |= self._bounds.marker is not None
            elif self._is_row(index):
                return self._checked(index, is_headed, is_interrupted)
            elif self._is_aside(index):
                is_interrupted = True
            else:
                self._refuse_later_rows(index)
                return None
        return None

    def _has_overflowed(self, index: int) -> bool:
        """Stars alone, between two rows."""
        below = "".join(self._lines[index + 1 : index + 2])
        is_starred = set(self._lines[index].replace(" ", "")) == {"*"}
        return is_starred and self._layout.plain_row.fullmatch(below) is not None

    def _is_next_marker(self, index: int) -> bool:
        marker, line = self._bounds.marker, self._lines[index]
        if marker is None or self._layout.plain_row.fullmatch(line):
            return False
        is_heading = is_comment(line) and (index > self.end or line[1:].isalpha())
        return are_siblings(marker, line) or (is_comment(marker) and is_heading)

    def _checked(self, index: int, is_headed: bool, is_interrupted: bool) -> int | None:
        """A row that begins as the first did begins another table."""
        is_whole_file = self._bounds.is_typed and self._bounds.marker is None
        if is_whole_file or not (is_headed or is_interrupted):
            return index
        width = len(self._layout.model)
        first, second = (
            [cell.strip() for cell in self.cells[at : at + width]] for at in (0, width)
        )
        varying = next((k for k, cell in enumerate(second) if cell != first[k]), 0)
        if self._split(index)[: varying + 1] != first[: varying + 1]:
            return index
        if is_interrupted:
            raise Unreadable(f"line {index + 1} starts a second block; say which, with `after`")
        return None

    def _is_row(self, index: int) -> bool:
        line, layout = self._record(index), self._layout
        if layout.plain_row.fullmatch(line):
            return True
        cells, follows = layout.split(line), index == self.end
        fits = len(cells) == len(layout.model)
        if fits and not any(is_word(cells[column]) for column in self._valued):
            is_total = _SUMMARY.match(line) and not all(cells[column] for column in self._valued)
            return not is_total and (len(cells) > 1 or follows or not is_stars(line))
        if _SUMMARY.match(line) or not has_value(line):
            return False
        strays = sum(map(is_word, cells)) - sum(map(is_word, layout.model))
        if layout.separator is not None and fits:
            return self._bounds.is_typed or (follows and strays < 2)
        leads = all(
            is_value(cell) or is_gap(cell) for cell in cells[min(self._valued or [0]) :][:1]
        )
        if self._bounds.is_typed:
            return strays < 1 or (follows and (leads or fits))
        if strays > 1 or not leads or (strays == 1 and not follows):
            return False
        try:
            return sum(map(bool, layout.cells(line))) > 1 or fits
        except Unreadable:
            return follows and strays < 1 and number_of(line.strip()) is None

    def _is_aside(self, index: int) -> bool:
        """A program's remark between two rows, as opposed to the top of another table."""
        if self._bounds.is_typed or self._bounds.marker is not None:
            return False
        if is_value(self._lines[index].lstrip()):
            return False  # a spoilt row, which interpolation must not bridge
        for later in range(index + 1, min(index + 4, len(self._lines))):
            if self._layout.plain_row.fullmatch(self._lines[later]):
                above = lines_above(self._lines[index:later], later - index)
                is_near = all(line.strip() for line in self._lines[self.end : later])
                return is_near and not Header(above, self._layout).is_full
        return False

    def _refuse_later_rows(self, stop: int) -> None:
        """No measurement may be left out in silence."""
        if not self._bounds.is_typed:
            return
        is_block = self._bounds.marker is not None
        last = stop + 2 * (stop == self.end) if is_block else len(self._lines)
        for index in range(stop + 1, min(last, len(self._lines))):
            if self._layout.plain_row.fullmatch(self._lines[index]) or (
                has_value(self._lines[index]) and self._is_like_model(self._lines[index])
            ):
                raise Unreadable(
                    f"line {stop + 1} is no row, but more rows follow it: "
                    f"{quoted(self._lines[stop])}; correct it, or start it with #"
                )

    def _is_like_model(self, line: str) -> bool:
        return list(map(is_value, self._layout.split(line))) == list(
            map(is_value, self._layout.model)
        ) and not _SUMMARY.match(line)


def _squeezed(line: str) -> str:
    return " ".join(line.split())
