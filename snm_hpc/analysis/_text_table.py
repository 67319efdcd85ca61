"""A table as lines that fit a terminal. No number is cut short."""

import itertools
import textwrap
from collections.abc import Iterator

from rich.cells import cell_len

from snm_hpc.analysis._table import Table

_GAP = "  "
_NARROWEST_TEXT = 24


def lines_of(table: Table, width: int) -> Iterator[str]:
    """Long text wraps. If that is not enough, the later columns follow in a table of their own,
    behind the columns that name a row."""
    rows, is_numeric = [table.columns, *table.shown()], table.numeric_columns()
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    while _total(widths) > width:
        widest = max(range(len(widths)), key=lambda k: 0 if is_numeric[k] else widths[k])
        if is_numeric[widest] or widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1
    keys = list(range(table.columns.index("method") + 1 if "method" in table.columns[:3] else 1))
    parts = [list(keys)]
    for column in range(len(keys), len(widths)):
        if len(parts[-1]) > len(keys) and _total([widths[k] for k in (*parts[-1], column)]) > width:
            parts.append(list(keys))
        parts[-1].append(column)
    for index, part in enumerate(parts):
        yield from [""] * bool(index)
        for number, row in enumerate(rows):
            pieces = [_wrapped(row[k], widths[k]) for k in part]
            for line in itertools.zip_longest(*pieces, fillvalue=""):
                yield _GAP.join(
                    _padded(text, widths[k], is_numeric[k])
                    for text, k in zip(line, part, strict=True)
                ).rstrip()
            if number == 0:
                yield "-" * _total([widths[k] for k in part])


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return textwrap.wrap(text, max(width * len(text) // cell_len(text), 1))


def _padded(text: str, width: int, is_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if is_right else text + padding
