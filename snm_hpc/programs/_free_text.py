"""The numbers among a program's words, where no pattern says which to take.

A line is read from its end. Each piece is a number, or surely none (the 2 of chi2, the 3 of m^3),
or in doubt. Doubt is a failure, because the number before it would be taken in silence.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from snm_hpc.programs._numbers import (
    NOT_FINITE,
    Unreadable,
    fault_of,
    has_doubtful_comma,
    number_of,
    quoted,
    touching_fields,
)

_LETTER = "A-Za-z_µΑ-ω"
_PIECE = re.compile(
    rf"(?P<special>{NOT_FINITE}(?![A-Za-z0-9_]))"
    r"|(?P<gap>(?:NA(?:_real_)?|N/A|n/a|NaN[QS]|[qs]nan)\b|∞|#(?:DIV/0!|VALUE!|NUM!|INF))"
    rf"|(?P<name>[{_LETTER}][{_LETTER}0-9]*(?:\.[{_LETTER}0-9]+)*)"
    r"|(?P<digits>(?:[-+]|(?<![^\s=:]),|[-+],)?\.?[0-9]"
    r"(?:[0-9]|\.(?!\.)|[eEdDqQ][-+]?[0-9]|(?:,[-+]?|[-+])(?=\.?[0-9]))*+)"
    r"|(?P<stars>\*+)|\.{2,}"
)
_NO_VALUE = re.compile(
    r"(?:^|[=:\],]|\d\s)\s*(?:None|null|NULL|nil|undefined|undef|missing|nothing|\?+)[\s\]}),;.]*$"
    r"|\w\s*=\s*(?i:failed|error|diverged|invalid|#+|--+)?\s*$"
)
_LONE_LABEL = re.compile(r"(?i)\s*(?!done|finished|end\b)(?:\S+ )?\S+ ?:")
_REMARK = re.compile(r"(?i)(?:warning|error|message|note|comment|status|reason)s?\W+\w*\W*$")
_POWER = re.compile(r"(?:\^|(?<=[\w)])\*\*)[({]?$")
_UNIT = re.compile(
    r"(?<![A-Za-z])(?:[kMcdmµμun]?(?:m|s|g|l|L|mol|K|W|J|N|Pa|Hz|V|A)|h|hr|d|day|min|yr|a|ha|sr)$"
)
# What, before or after digits, makes them a part of something else.
_BEFORE = re.compile(r"(?:±|\+/-|\+-|\d[eEdD]) ?$|\d['’_\u00a0\u2009\u202f]$|\d[xX]$")
_BEFORE_WHOLE = re.compile(r"(?:\w/|\d[:(]|\.\.|[\da-fA-F.][pP])$")
_AFTER = re.compile(r"#|[eE][-+]?(?![\w-])|[xX][\da-fA-F]|[ij]\b|-(?:\s|$)|[⁰¹²³⁴-⁹⁻]")
_ENDS_IN_NUMBER = re.compile(r"(?:\d\.\d+(?:[eEdD]\d*)?|NaN|Infinity)$")
_VERSION = re.compile(r"^v[\d.]+$|\.\d+\.\d+$")
WIDEST_FIELD = 30  # more stars than this, alone on a line, are a rule
_NARROWEST_FRAME = 16  # and so are this many, if the same line stands above


class Found(NamedTuple):
    value: float
    line: str

    def finite(self) -> float:
        if not math.isfinite(self.value):
            raise Unreadable(f"gives {self.value}, in the line {quoted(self.line, len(self.line))}")
        return self.value


def last_number(text: str) -> Found | None:
    end = len(text := text.rstrip())
    line = text[text.rfind("\n") + 1 :]
    if (
        text.endswith(":")
        and _LONE_LABEL.fullmatch(line[-200:])
        and not _REMARK.search(line[-200:])
    ):
        raise Unreadable(f"has no value in the line {quoted(line)}")
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        if not ("*" in line and _is_rule(line, text, start)):
            for value in numbers_backwards(line):
                return Found(value, line.strip())
        end = start - 1
    return None


def _is_rule(line: str, text: str, start: int) -> bool:
    """Whether the line at `start` is stars that adorn, and do not stand for a number."""
    if line.strip("* \t"):
        return False
    above = text[text.rfind("\n", 0, max(start - 1, 0)) + 1 : max(start - 1, 0)]
    if len(above) == len(line) and re.fullmatch(r"[-+\d.ED ]*\d", above):
        return False
    if "*" * (WIDEST_FIELD + 1) in line or ("**" not in line and line.count("*") > 1):
        return True
    return line.count("*") >= _NARROWEST_FRAME and text.rfind(f"{line}\n", 0, start) >= 0


def numbers_backwards(line: str) -> Iterator[float]:
    """Raises Unreadable on reaching a piece that is in doubt."""
    if _NO_VALUE.search(line, max(len(line) - 80, 0)) and not _REMARK.search(line[-80:]):
        raise Unreadable(f"has no value in the line {quoted(line, len(line))}")
    bare = _without_banner(line) if "*" in line else line
    for piece in reversed(list(_PIECE.finditer(bare))):
        try:
            yield from _numbers_of(piece, bare)
        except Unreadable as doubt:
            raise Unreadable(f"has the line {quoted(line, piece.end())}, where {doubt}") from None


def _without_banner(line: str) -> str:
    line = line.strip()
    inside = line.strip("*")
    left, right = len(line) - len(line.lstrip("*")), len(line) - len(line.rstrip("*"))
    if not left or not re.search("[A-Za-z]{2}", inside):
        return line
    is_closed = right and (abs(left - right) < 3 or len(line) > WIDEST_FIELD + 10)
    if is_closed and not inside.rstrip().endswith(("=", ":")):
        return inside
    return line[left:] if left <= 3 or re.match(r"\s*[A-Z][A-Za-z]{2}", inside) else line


def _numbers_of(piece: re.Match[str], line: str) -> Iterator[float]:
    word, kind = piece[0], piece.lastgroup
    start, end = piece.span()
    before, after = line[max(start - 12, 0) : start], line[end : end + 4]
    if kind == "special":
        yield float(word)
    elif kind == "digits":
        yield from _numbers_of_digits(word, before, after)
    elif kind == "gap":
        raise Unreadable(f"{word!r} is no number")
    elif kind == "stars":
        is_value = before.rstrip().endswith(("=", ":")) and not after[:1].strip()
        if len(word) > 2 or is_value or word == line.strip():
            raise Unreadable(f"{word[:WIDEST_FIELD]!r} {fault_of(word)}")
    elif kind == "name" and _ENDS_IN_NUMBER.search(word[-60:]) and not _VERSION.search(word[-60:]):
        raise Unreadable(f"a name touches the number in {word[-60:]!r}; print a space between")


def _numbers_of_digits(word: str, before: str, after: str) -> Iterator[float]:
    if word.endswith(".") and number_of(word) is None:
        word = word[:-1]  # a full stop
    is_whole = word.rstrip(".").lstrip("+-").isdigit()
    follows_name = word[0] in "+-" and before[-1:].isalnum()
    if power := _POWER.search(before):
        is_doubtful = bool(re.search(r"(?<![\w.])[\d.]+\*?$|[x×]10$", before[: power.start()]))
        if not is_doubtful:
            return
    elif follows_name and is_whole:
        is_doubtful = True
        if len(word.rstrip(".")) == 2 and _UNIT.search(before):  # m s-1
            return
    elif word == "1" and re.match(r"/[(A-Za-zµ]", after):  # 1/s
        return
    else:
        is_doubtful = bool(
            _BEFORE.search(before + word[0].strip("0123456789."))
            or (is_whole and _BEFORE_WHOLE.search(before))
            or _AFTER.match(after)
        )
    if is_doubtful:
        whole = "".join([*before.split(" ")[-1:], word, after.split(" ")[0]])
        raise Unreadable(f"{whole[-60:]!r} is not surely one number")
    for field in filter(has_doubtful_comma, re.split(r"(?<=\d)(?=[-+])", word)):
        raise Unreadable(f"{field[-60:]!r} {fault_of(field)}")
    for item in reversed(word.lstrip(",").split(",")):
        if (fields := touching_fields(item)) is None:
            raise Unreadable(f"{item[-60:]!r} {fault_of(item)}")
        yield from (value for value in map(number_of, reversed(fields)) if value is not None)
