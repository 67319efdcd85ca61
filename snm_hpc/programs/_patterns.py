"""The number that a user's pattern picks out.

A pattern such as `f = ([0-9.]+)` can go wrong in silence in two ways: it takes a part of a number,
or it misses the last `f = NaN` and so takes an earlier one. Both are failures here.
"""

import re
from collections import deque
from collections.abc import Container
from typing import NamedTuple

from snm_hpc.programs._free_text import WIDEST_FIELD, Found
from snm_hpc.programs._numbers import (
    FINITE,
    Unreadable,
    fault_of,
    has_doubtful_comma,
    number_of,
    quoted,
)

# One by one, since a fixed start is found many times faster in long output.
_NO_NUMBERS = [
    re.compile(rf"{start}(?i:inity)?(?![\w*])")
    for start in (r"\*\*\*+", r"\.#\w+", "NA", "NaN", "nan", "NAN", "Inf", "inf", "INF")
]
_EXPONENT = re.compile(r"[eEdDqQ][-+]?\d|\.?#[A-Z]|[xX][\da-fA-F]")
_BARE_EXPONENT = re.compile(r"[-+]\d{3}(?![\d.])")
_MOST_TRIED = 50  # of the later places where a value might have been meant


class Capture(NamedTuple):
    """A match, apart from its text.

    Attributes:
        label, word: what it has before its group, and in it.
        cut: all of the word that stands there, if the group took only a part, or missed it.
    """

    label: str
    word: str
    line: str
    cut: str = ""

    def found(self) -> Found:
        if self.cut or (value := number_of(self.word.strip().rstrip(",;"))) is None:
            raise self.fault()
        return Found(value, self.line)

    def fault(self) -> Unreadable:
        line, word = quoted(self.line), (self.cut or self.word).strip()[:80]
        if number_of(word) is not None:
            cure = "write its group as (\\S+)"
            return Unreadable(
                f"has the line {line}, whose {word} the pattern misses or cuts; {cure}"
            )
        return Unreadable(
            f"has {word!r} where the pattern expects a number, in the line {line}; "
            f"that {fault_of(word)}"
        )


def capture_of(match: re.Match[str]) -> Capture:
    group, text = min(match.re.groups, 1), match.string
    start, end = match.span(group) if match[group] is not None else (match.end(), match.end())
    return Capture(
        text[match.start() : start], text[start:end], _line_at(text, end), _cut(match, start, end)
    )


def last_capture(pattern: re.Pattern[str], text: str, earlier: Capture | None) -> Capture | None:
    """`earlier` is the last one in what came before the text."""
    if matches := deque(pattern.finditer(text), maxlen=1):
        earlier = capture_of(matches[0])
    if earlier is None or earlier.cut or number_of(earlier.word.strip()) is None:
        return earlier
    return missed(pattern, text, matches[0].end() if matches else 0, earlier) or earlier


def missed(
    pattern: re.Pattern[str], text: str, start: int, model: Capture, taken: Container[int] = ()
) -> Capture | None:
    """The last place from `start` on that would match, if it held the model's number.

    `taken` has the ends of numbers that did match.
    """
    if start and len(text) - start < 80 and not text[start:].strip():
        return None
    places = _no_numbers(text, start)
    if label := re.search(r"[^\W\d]\w*[^\w\n]*$", model.label[-80:]):
        words = r"[ \t]*".join(map(re.escape, label[0].split()))
        other = r"|\S+(?=[ \t]*$)|(?=\s*\Z)" if words.endswith(("=", ":")) else ""
        labelled = re.compile(rf"{words}[ \t]*({FINITE}{other})", re.MULTILINE)
        spans = [found.span(1) for found in labelled.finditer(text, start)]
        places += [span for span in spans if span[1] not in taken][-_MOST_TRIED:]
    for begin, end in sorted(places, reverse=True):
        line = _line_at(text, end)
        if not model.label.strip() and line.startswith("***"):
            continue  # a banner
        first = text.rfind("\n", 0, max(begin - len(model.label) - 1, 0)) + 1
        before, after = text[max(first, begin - 2000) : begin], text[end : end + 200]
        for padding in ("", " "):
            place = len(before + padding)
            for match in pattern.finditer(before + padding + model.word + after):
                if match.start(min(pattern.groups, 1)) == place:
                    return Capture(model.label, text[begin:end], line, text[begin:end])
    return None


def _no_numbers(text: str, start: int) -> list[tuple[int, int]]:
    """Where the last stars, NaN and their kin lie, each with its sign."""
    places = []
    for form in _NO_NUMBERS:
        for found in deque(form.finditer(text, start), _MOST_TRIED):
            begin = found.start() - found[0].startswith(".")
            if len(found[0]) <= WIDEST_FIELD and not text[begin - 1 : begin].isalpha():
                places.append((begin - text.endswith(("-", "+"), 0, begin), found.end()))
    return places


def _line_at(text: str, place: int) -> str:
    start = text.rfind("\n", 0, max(place - 1, 0)) + 1
    return (text[max(start, place - 120) : place] + text[place : place + 80].split("\n")[0]).strip()


def _cut(match: re.Match[str], start: int, end: int) -> str:
    """The number of which the group took only a part, unless the pattern asks for that."""
    text, source = match.string, match.re.pattern
    word, before, after = text[start:end], text[max(start - 40, 0) : start], text[end : end + 40]
    if not (before[-1:] + after[:1]).strip() or number_of(word) is None:
        return ""
    left = "".join(re.findall(r"[-+]?(?:\d[\d.,]*(?:[eEdD][-+]?)?|\.)?$", before)[:1])
    right = "".join(re.findall(r"^(?:[-+.,]*[\w#])*", after))
    counts_columns = bool(re.search(r"\{\d+\}", source))
    goes_on = end == match.end() and (
        _EXPONENT.match(after)
        or ("." in word and "e" not in word.lower() and _BARE_EXPONENT.match(after))
        or (not counts_columns and re.match(r"\.?\d", after))
        or (after[:1] == "," and "[^," not in source and has_doubtful_comma(word + right))
    )
    began_earlier = (
        left not in ("", "+")
        and not counts_columns
        and f"{left[-1]}(" not in source.replace("?(", "(")
        and (number_of(left + word) is not None or has_doubtful_comma(left + word))
        and not before.endswith(("..", "--"))
        and not (left[-1] == "," and "[^," in source)
        and not (left[-1].isdigit() and word[0] in "+-")
    )
    return (left if began_earlier else "") + word + right if goes_on or began_earlier else ""
