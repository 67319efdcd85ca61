"""The names of a table's columns, which may stand on several lines."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from snm_hpc._words import listed
from snm_hpc.programs._numbers import Unreadable, number_of
from snm_hpc.programs.tables._cells import has_value, is_comment, is_empty, is_stars
from snm_hpc.programs.tables._layouts import Layout
from snm_hpc.programs.tables._spaced import (
    NAMES,
    NAMES_WITH_UNITS,
    PHRASES,
    Spaced,
    Span,
    bare,
)

Key = str | int  # a column's name, or its number from 1
REACH = 12  # lines between the top of a header and the first row
_MOST_LINES = 4
_LISTED = re.compile(r"[^,;]+")


def lines_above(lines: Sequence[str], first: int) -> list[str]:
    """Those that may be the header of a table that starts there, from the bottom up."""
    above: list[str] = []
    for line in reversed(lines[max(first - REACH, 0) : first]):
        if not (is_empty(line) or is_stars(line)):
            above.append(line.replace("\f", ""))
            if has_value(line) or len(above) == _MOST_LINES:
                break
    return above


def _loose(name: str) -> str:
    if (number := number_of(name)) is not None:
        return repr(number)
    return re.sub(r"^[#%]|[\s_()\[\]-]", "", name).casefold()


def _without_unit(name: str) -> str:
    return _loose(re.sub(r"(?<=.)(?:\(.*\)|\[.*\]|, .*| / .*)$", "", name).strip())


_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str, str),  # of the user's name, and of the table's
    (str.casefold, str.casefold),
    (_loose, _loose),
    (_loose, _without_unit),
]


def positions(names: Sequence[str]) -> Callable[[str], list[int]]:
    """Finds a name among these, by the strictest spelling that gives any."""
    indexes: list[dict[str, list[int]]] = []

    def find(wanted: str) -> list[int]:
        for level, (ours, theirs) in enumerate(_SPELLINGS):
            if level == len(indexes):
                indexes.append({})
                for position, name in enumerate(names):
                    indexes[level].setdefault(theirs(name), []).append(position)
            if (spelt := ours(wanted)) and spelt in indexes[level]:
                return indexes[level][spelt]
        return []

    return find


class Header:
    """From the lines above a table.

    Attributes:
        lines: those that hold names, from the bottom up.
        labels: of each column, with all of its lines.
    """

    def __init__(self, above: Sequence[str], layout: Layout) -> None:
        self._width = width = len(layout.model)
        self.lines: list[str] = []
        rows: list[list[str]] = []
        for line in above:
            names = _names(bare(line), layout, self.lines)
            if names and (not rows or sum(map(bool, names)) > 1 or isinstance(layout, Spaced)):
                rows.append(names)
                self.lines.append(line)
        joined = [
            [" ".join(filter(None, parts)) for parts in zip(*rows[top::-1], strict=True)]
            for top in range(1, len(rows))
        ]
        upper = takewhile(lambda line: not (is_comment(line) or has_value(line)), self.lines[1:])
        self.labels = [*rows[:1], *joined][len(list(upper))] if rows else [""] * width
        self.is_full = bool(rows) and all(self.labels)
        self._finders = [(positions(names), names) for names in (*rows, *joined)]

    def name_of(self, key: Key, column: int) -> str:
        """As the table spells it, from the line that has it."""
        if isinstance(key, int):
            return self.labels[column] or f"column {key}"
        return next(names[column] for find, names in self._finders if column in find(key))

    def matches(self, keys: Iterable[Key]) -> dict[Key, list[int]]:
        """The columns that each key may mean. A line that has more of the names comes first."""
        keys = list(keys)
        names = [key for key in keys if isinstance(key, str)]
        by_line = [{name: find(name) for name in names} for find, _ in self._finders]
        by_line.sort(key=lambda found: -sum(len(columns) == 1 for columns in found.values()))
        return {
            key: next((found[key] for found in by_line if found[key]), [])
            if isinstance(key, str)
            else [key - 1] * (key <= self._width)
            for key in keys
        }

    def columns(self, keys: Iterable[Key], optional: Iterable[Key] = ()) -> dict[Key, int]:
        """Raises Unreadable, whose message completes "The table ..."."""
        keys = list(keys)
        matches = self.matches([*keys, *optional])
        if missing := [repr(key) for key in keys if not matches[key]]:
            found = f"its columns are {listed([repr(label) for label in self.labels], 30)}"
            if not any(self.labels):
                found = f"no names were found for its {self._width}; give a column's number"
            raise Unreadable(f"has no column {listed(missing, 6)}; {found}")
        for key, columns in matches.items():
            if len(columns) > 1:
                both = listed([f"{at + 1} ({self.labels[at]!r})" for at in columns], 6)
                raise Unreadable(f"has {key!r} in columns {both}; give a full name or a number")
        return {key: columns[0] for key, columns in matches.items() if columns}


def _names(line: str, layout: Layout, below: Sequence[str]) -> list[str] | None:
    """One for each column, or None for a line that is no part of the header."""
    width = len(layout.model)
    if not isinstance(layout, Spaced):
        names = layout.split(line.lstrip(" "))
        names = names if len(names) > 1 else NAMES_WITH_UNITS.findall(line)
        return names[:width] if len(names) >= width and not any(names[width:]) else None
    phrases = list(PHRASES.finditer(line))
    if below and len(phrases) == 1 < len(PHRASES.findall(below[0])) and " " in phrases[0][0]:
        return None  # a title
    if len(phrases) == width:
        return [_unquoted(phrase[0]) for phrase in phrases]
    is_flush = all(p.end() in layout.ends or p.start() in layout.starts for p in phrases)
    if not (below and is_flush and len(phrases) > 1):
        for rule in (NAMES_WITH_UNITS, NAMES, _LISTED):
            if len(names := rule.findall(line)) == width:
                return [_unquoted(name) for name in names]
    if len({*layout.starts.values(), *layout.ends.values()}) < width or "  " not in layout.line:
        return None
    words = list(NAMES_WITH_UNITS.finditer(line))
    if all(word.end() in layout.ends for word in words):
        phrases = words
    return _by_place(phrases, layout.spans)


def _unquoted(name: str) -> str:
    return name.strip(', "')


def _by_place(phrases: Sequence[re.Match[str]], spans: Sequence[Span]) -> list[str] | None:
    """Each name belongs to the one column that it stands over."""
    names = [""] * len(spans)
    for phrase in phrases:
        start, end = phrase.span()
        under = [index for index, (left, right) in enumerate(spans) if left < end and start < right]
        if len(under) != 1 or names[under[0]]:
            return None
        names[under[0]] = _unquoted(phrase[0])
    return names
