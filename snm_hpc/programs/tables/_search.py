"""Finds the table that has certain columns, among whatever else a text holds."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, NoReturn

from snm_hpc._words import listed
from snm_hpc.programs._numbers import (
    Unreadable,
    fault_of,
    has_doubtful_comma,
    quoted,
    with_ascii_numbers,
)
from snm_hpc.programs.tables._cells import are_siblings, has_value, is_value, is_word
from snm_hpc.programs.tables._header import REACH, Header, Key, lines_above
from snm_hpc.programs.tables._layouts import Layout, layout_of
from snm_hpc.programs.tables._rows import Bounds, Rows
from snm_hpc.programs.tables._table import Table

_FIRST_WORD = re.compile(r"[^\W\d_]+")
_MOST_TRIED = 2000  # lines, in search of a table to name in a message


class Wanted(NamedTuple):
    """The columns of a table, and where it lies.

    Attributes:
        values: the columns that hold numbers or times.
        others: more that must be there.
        is_typed: see `Bounds`.
    """

    values: Sequence[Key]
    others: Sequence[Key] = ()
    optional: Sequence[Key] = ()
    after: re.Pattern[str] | None = None
    last: bool = False
    is_typed: bool = False


class _Start(NamedTuple):
    """A line that may be a table's first row."""

    first: int
    layout: Layout
    header: Header


def find_table(text: str, wanted: Wanted) -> Table:
    """Raises Unreadable, whose message follows the name of the file."""
    search = _Search(with_ascii_numbers(text), wanted)
    return search.only_table() if wanted.after is None else search.marked_table(wanted.after)


class _Search:
    def __init__(self, text: str, wanted: Wanted) -> None:
        self._text, self._lines, self._wanted = text, text.split("\n"), wanted
        self._keys = [*wanted.values, *wanted.others]
        self._names = [key for key in self._keys if isinstance(key, str)]

    def only_table(self) -> Table:
        found: list[tuple[_Start, Rows]] = []
        singles: list[tuple[_Start, Rows]] = []  # by numbers alone, any line may pass for a table
        end = 0
        for index in self._likely_lines():
            if index >= end and (start := self._start(index)) and self._has_columns(start):
                rows = self._rows(start, Bounds(self._wanted.is_typed))
                (found if self._names or len(rows.places) > 1 else singles).append((start, rows))
                end = rows.end
                if len(found) > 1:
                    break
        if len(found := found or singles) > 1:
            places = listed([str(start.first + 1) for start, _ in found[:2]])
            raise Unreadable(
                f"has more than one such table, from lines {places}; say which with `after`, "
                "a pattern for a line above it, and `last: true` for the last"
            )
        return self._table(*found[0]) if found else self._refuse()

    def marked_table(self, after: re.Pattern[str]) -> Table:
        markers = list(self._lines_with(after, self._text))
        if not markers:
            raise Unreadable(f"has no line that matches {after.pattern!r}")
        if not self._wanted.last:
            return self._table(*self._after(markers[0], frozenset()))
        # The last match may only head a page of a table that began at an earlier one.
        first = len(markers) - 1
        while first and self._heads_page(markers[first], markers[first - 1]):
            first -= 1
        others, end = frozenset(markers), 0
        for marker in markers[first:]:
            if marker >= end:
                start, rows = self._after(marker, others)
                end = rows.end
        return self._table(start, rows)

    def _heads_page(self, marker: int, earlier: int) -> bool:
        is_new_page = "\f" in "".join(self._lines[max(marker - REACH, earlier) : marker + 1])
        return is_new_page and self._lines[marker].split() == self._lines[earlier].split()

    def _after(self, marker: int, others: frozenset[int]) -> tuple[_Start, Rows]:
        """The next table, which must be the wanted one: a later one belongs to another marker."""
        line = self._lines[marker]
        bounds = Bounds(self._wanted.is_typed, line, others)
        near = None
        for index in range(marker, len(self._lines)):
            start = self._start(index)
            if start and self._has_columns(start) and (index > marker or _is_numeric(start, 1.0)):
                self._refuse_empty_block(marker, start)
                rows = self._rows(start, bounds)
                if self._names or len(rows.places) > 1 or _is_numeric(start):
                    return start, rows
            elif start and near is None and start.header.is_full and _is_numeric(start):
                near = start
            if near and index > near.first + 1 and self._is_table(near):
                break
            if near and index > near.first + 1:
                near = None
        if near:
            self._columns(near)
        return self._refuse(marker)

    def _refuse_empty_block(self, marker: int, start: _Start) -> None:
        between = [line for line in self._lines[marker : start.first] if line.strip()]
        is_repeated = self._names and between.count(start.header.lines[0]) > 1
        is_page = "\f" in "".join(self._lines[marker : start.first])
        others = [line for line in between if not (self._names and line == start.header.lines[0])]
        has_sibling = any(are_siblings(self._lines[marker], line) for line in others)
        if has_sibling or (is_repeated and not (is_page and between[0] in start.header.lines)):
            raise Unreadable(f"has no rows after line {marker + 1}, {quoted(between[0])}")

    def _is_table(self, start: _Start) -> bool:
        is_row = start.layout.plain_row.fullmatch
        return len(start.layout.model) > 1 and bool(is_row(self._lines[start.first + 1]))

    def _likely_lines(self) -> Iterable[int]:
        """With names, only those a little below the rarest of them."""
        words = [found[0].lower() for name in self._names if (found := _FIRST_WORD.search(name))]
        text = self._text.lower()
        counts = {word: count for word in words[:5] if (count := text.count(word))}
        if not counts:
            return range(min(len(self._lines), _MOST_TRIED) if words else len(self._lines))
        rarest = re.compile(re.escape(min(counts, key=counts.__getitem__)))
        return self._below(self._lines_with(rarest, text))

    def _below(self, headers: Iterable[int]) -> Iterator[int]:
        done = 0
        for header in headers:
            for index in range(max(header + 1, done), min(header + REACH + 1, len(self._lines))):
                done = index + 1
                yield index
                if has_value(self._lines[index]):
                    break

    @staticmethod
    def _lines_with(pattern: re.Pattern[str], text: str) -> Iterator[int]:
        index = place = 0
        for number, match in enumerate(pattern.finditer(text)):
            start = match.end() - len(match[0].lstrip()) if match[0].strip() else match.start()
            passed, place = text.count("\n", place, start), start
            index += passed
            if passed or not number:
                yield index

    def _start(self, index: int) -> _Start | None:
        if not has_value(self._lines[index]):
            return None
        above = lines_above(self._lines, index)
        layout = layout_of(self._lines, index, above)
        return _Start(index, layout, Header(above, layout))

    def _has_columns(self, start: _Start) -> bool:
        matches = start.header.matches(self._keys)
        if not all(matches.values()):
            return False
        row = start.layout.split(self._lines[start.first])
        row = row if len(row) == len(start.layout.model) else start.layout.model
        cells = [row[matches[key][0]] for key in self._wanted.values]
        if self._names:
            return not all(map(is_word, cells)) or self._wanted.is_typed
        below = start.layout.split("".join(self._lines[start.first + 1 : start.first + 2]))
        is_header = any(is_word(a) and is_value(b) for a, b in zip(row, below, strict=False))
        is_named = start.header.is_full and not has_value(start.header.lines[0])
        is_clean = not any(map(is_word, cells)) and not (is_header and len(below) == len(row))
        return any(map(is_value, cells)) and (is_clean or (is_named and self._wanted.is_typed))

    def _rows(self, start: _Start, bounds: Bounds) -> Rows:
        return Rows(self._lines, start.first, start.layout, start.header, bounds)

    def _columns(self, start: _Start) -> dict[Key, int]:
        try:
            return start.header.columns(self._keys, self._wanted.optional)
        except Unreadable as fault:
            raise Unreadable(f"has a table from line {start.first + 1} that {fault}") from None

    def _table(self, start: _Start, rows: Rows) -> Table:
        first = self._lines[start.first].strip()
        if self._keys == [1] and not start.header.lines and has_doubtful_comma(first):
            raise Unreadable(f"line {start.first + 1}: {quoted(first)} {fault_of(first)}")
        return Table(self._lines, start.layout, start.header, rows, self._columns(start))

    def _refuse(self, first: int = 0) -> NoReturn:
        """Names the columns of what comes nearest."""

        def likeness(start: _Start) -> tuple[int, bool, int]:
            named = sum(map(bool, start.header.matches(self._names).values()))
            is_headed = start.header.is_full and not has_value(start.header.lines[0])
            return named, is_headed, sum(map(is_value, start.layout.model))

        last = min(len(self._lines), first + _MOST_TRIED)
        if starts := list(filter(None, map(self._start, range(first, last)))):
            self._columns(max(starts, key=likeness))
        where = f" after line {first + 1}" if self._wanted.after else ""
        wanted = listed([repr(key) for key in self._keys], 6)
        raise Unreadable(f"has no rows of numbers{where} in the columns {wanted}")


def _is_numeric(start: _Start, share: float = 0.51) -> bool:
    return sum(map(is_value, start.layout.model)) >= share * len(start.layout.model)
