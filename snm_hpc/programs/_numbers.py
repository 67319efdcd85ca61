"""What counts as a number, in a result and in a table alike."""

import re

# Fortran writes 1.0D-03, and drops the letter from 0.1-102.
FINITE = r"[-+]?(?:\d{0,3}\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][-+]?\d+)?)"
NOT_FINITE = r"[-+]?(?i:nan|inf(?:inity)?)"
_NUMBER = re.compile(f"{FINITE}|{NOT_FINITE}", re.ASCII)
_TOUCHING = re.compile(rf"(?:^|(?=[-+])){FINITE}(?=[-+]|$)", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=\d)(?=[-+])")
DECIMAL_COMMA = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+),\d+(?:[eEdD][-+]?\d+)?")
THOUSANDS_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?")
_LOOK_ALIKES = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_DASH = re.compile(r"(?<![\d])[‐‑‒–](?=\.?\d)")


class Unreadable(ValueError):
    """What a program or a file holds cannot be read for sure."""


def with_ascii_numbers(text: str) -> str:
    """Typographic minus signs and full-width digits become plain ones."""
    return text if text.isascii() else _DASH.sub("-", text.translate(_LOOK_ALIKES))


def number_of(word: str) -> float | None:
    """None unless all of the word is one number, which may be NaN or infinite."""
    if not _NUMBER.fullmatch(word):
        return None
    try:
        return float(word)
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub("e", word))


def touching_fields(word: str) -> list[str] | None:
    """The numbers in 5.792-117.401, where a sign fills a field. None if it is anything else."""
    fields = _TOUCHING.findall(word)
    is_whole = sum(map(len, fields)) == len(word)
    # Two whole numbers around a hyphen are rather a date or a range.
    return fields if is_whole and (len(fields) == 1 or "." in word) else None


def has_doubtful_comma(word: str) -> bool:
    """Whether the word is one number somewhere in the world, and also a list of several."""
    return bool(DECIMAL_COMMA.fullmatch(word) or THOUSANDS_COMMAS.fullmatch(word))


def fault_of(word: str) -> str:
    """Why the word is no number. Completes "'word' ..."."""
    if "*" in word and not word.strip("*-+.0123456789"):
        return "is Fortran's mark for a number that is too wide for its format"
    if has_doubtful_comma(word):
        return (
            "has a comma, which may mark decimals, thousands or the next number; "
            "write a decimal point and no thousands"
        )
    if re.fullmatch(r"[-+]?\d*\.\d+\.[-+\d.eEdD]+", word):
        return "is not one number; if fields touch, widen them"
    if re.fullmatch(rf"\({FINITE}\)|{FINITE}-", word):
        return "is no number; write a minus sign in front"
    if re.fullmatch(rf"{FINITE}\s*(?:[^\W\d]|[%°]).*", word):
        return "is no number; write it without a unit or a remark"
    return "is no number"


def last_digit(word: str) -> float:
    """The worth of a number's last printed digit: 0.01 for 1.25, and 10 for 1.25e3."""
    mantissa, _, exponent = _FORTRAN_EXPONENT.sub("e", word.lower()).partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")


def quoted(line: str, around: int | None = None) -> str:
    """For a message. Of a long line, the part around that position, or else its start."""
    start = 0 if around is None else max(around - 100, 0)
    part = " ".join(line[start : start + 160].split())
    return repr(f"{'...' * (start > 0)}{part}{'...' * (len(line) > start + 160)}")
