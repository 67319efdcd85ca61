"""The kinds of cell and of line that a table's surroundings are told apart by."""

import re
from collections.abc import Sequence
from itertools import groupby

MONTH = r"(?i:(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6})\.?"
# Looks only: whether it can be read is found later, so that a spoilt number is an error.
_VALUE = (
    r"[-+(<>~]?[.,]?\d(?<!1(?=/[^\W\d]|0\^))|\*{2,}(?![^\d\s*.,;|-])"
    rf"|[-+]?(?i:nan|inf|infinity)\b|{MONTH}[-/ ]\d"
)
_VALUE_START = re.compile(_VALUE)
_SOME_VALUE = re.compile(rf"(?<![^\s,;|\"])(?:{_VALUE})")
_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing"}
_GAPS |= {"-", "--", "---", "–", "—", ".", "?"}
_EMPTY = re.compile(r"[\s,;|\"]*|[-=_+~#:|\s─-╿]*[-=_~─-╿]{3}[-=_+~#:|\s─-╿]*|\s*\*{31,}\s*")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|[%!]|//)")


def is_value(cell: str) -> bool:
    """A number, a date, a time, or what stands where one was too wide."""
    return _VALUE_START.match(cell) is not None


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_word(cell: str) -> bool:
    return not (is_value(cell) or is_gap(cell))


def is_empty(line: str) -> bool:
    """Blank, bare separators, or a rule."""
    return _EMPTY.fullmatch(line[:400]) is not None and not re.search(r"[^\W_]", line)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def has_value(line: str) -> bool:
    return _SOME_VALUE.search(line) is not None and not is_comment(line) and not is_stars(line)


def is_stars(line: str) -> bool:
    """A rule or a banner. Above a table, it cannot be told from a row that has overflowed."""
    return line.lstrip().startswith("**") and not re.search(r"\d\.\d", line)


def are_siblings(marker: str, line: str) -> bool:
    """Whether the lines differ in one later word, as `Node A` and `Node B` do."""
    ours, theirs = marker.split(), line.split()
    is_alike = len(ours) == len(theirs) > 1 and ours[0] == theirs[0]
    return is_alike and sum(map(str.__ne__, ours, theirs)) == 1


def row_pattern(model: Sequence[str], value: str, other: str, between: str) -> str:
    """For rows that have values where the model has."""
    runs = [(value if kind else other, len(list(run))) for kind, run in groupby(model, is_value)]
    return between.join(f"{cell}(?:{between}{cell}){{{count - 1}}}" for cell, count in runs)
