"""All the numbers of a result, for `returns: residuals`."""

import re

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.programs._free_text import numbers_backwards
from snm_hpc.programs._numbers import Unreadable, number_of, quoted
from snm_hpc.programs._patterns import capture_of, missed

_PLAIN = re.compile(r"[-+\d.eED\s]*+")
_ROW_NUMBER = re.compile(r"^\s*\[\d+\](?=\s)")  # as R prints it
_WORD = re.compile(r"(?<![\d.])[^\W\d]")
_ASSIGNMENT = re.compile(r"([^=:]*)[=:](?![^=:]*[=:])")


def residuals_in(text: str, pattern: re.Pattern[str] | None) -> Floats:
    """Raises Unreadable, whose message completes "The output ..."."""
    numbers = _of_text(text) if pattern is None else _of_matches(text, pattern)
    if not len(numbers):
        raise Unreadable("holds no number" if pattern is None else "has no match for the pattern")
    return np.asarray(numbers)


def _of_line(line: str) -> list[float]:
    numbers = list(numbers_backwards(_ROW_NUMBER.sub("", line)))[::-1]
    if not np.isfinite(numbers).all():
        raise Unreadable(f"has a residual that is not finite, in the line {quoted(line)}")
    return numbers


def _of_plain(text: str) -> Floats | None:
    if _PLAIN.fullmatch(text):
        try:
            numbers = np.array(text.replace("D", "e").split(), dtype=float)
        except ValueError:
            return None
        return numbers if np.isfinite(numbers).all() else None
    return None


def _of_text(text: str) -> Floats | list[float]:
    """Lines of numbers alone, or lines that all name theirs alike, as in `r(3) = 0.25`."""
    if (plain := _of_plain(text)) is not None:
        return plain
    numbers: list[float] = []
    first: dict[str, str] = {}  # of each form of line
    for line in text.split("\n"):
        if line.lstrip().startswith("#") or line.rstrip().endswith(":"):
            continue
        name = _ASSIGNMENT.match(line)
        if found := _of_line(line[name.end() :] if name else line):
            label = re.sub(r"[\d\s]", "", name[1]) if name else ""
            is_prose = not name and bool(_WORD.search(line))
            first.setdefault(label, line)
            if is_prose or len(first) > 1:
                lines = " and ".join(map(quoted, dict.fromkeys([*first.values(), line])))
                raise Unreadable(
                    f"has numbers that may not be residuals, in {lines}; give a `pattern`"
                )
            numbers += found
    return numbers


def _of_matches(text: str, pattern: re.Pattern[str]) -> list[float]:
    """A group may hold one number or many."""
    numbers: list[float] = []
    taken, single = set(), None
    for match in pattern.finditer(text):
        capture = capture_of(match)
        taken.add(match.start(min(pattern.groups, 1)) + len(capture.word.rstrip()))
        if capture.cut or number_of(capture.word.strip()) is not None:
            single = capture
            numbers.append(capture.found().finite())
        elif found := list(_of_text(capture.word)):
            numbers += found
        else:
            raise capture.fault()
    if single and (skipped := missed(pattern, text, 0, single, taken)):
        raise skipped.fault()
    return numbers
