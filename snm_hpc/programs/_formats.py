"""How a value is written for a program, and what that does to it."""

import decimal
import functools
import json
import math
import re
import shlex
from collections.abc import Iterable
from typing import Any, NamedTuple

_SPECIFICATION = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,4})[_,]?(?:\.(?P<precision>\d{1,3}))?"
    r"(?P<kind>[bcdeEfFgGnosxX%]?)"
)
_ALL_DIGITS = decimal.Context(prec=2000)  # of any float, in any format


class Words(tuple[str, ...]):
    """A value that is several words of a command, and in a template a line for a shell."""


class Format(NamedTuple):
    """One of Python's format specifications.

    Attributes:
        rounding: ".3e" or ".3f", whichever rounds a float as it does. Empty if it rounds none.
    """

    text: str
    width: int
    rounding: str


def format_of(text: str) -> Format | None:
    if not (found := _SPECIFICATION.fullmatch(text)):
        return None
    kind, precision = found["kind"].lower(), int(found["precision"] or 6)
    if kind in ("e", "f"):
        rounding = f".{precision}{kind}"
    elif kind == "%":
        rounding = f".{precision + 2}f"
    else:
        counts_digits = kind in ("g", "n") or (not kind and found["precision"])
        rounding = f".{max(precision, 1) - 1}e" if counts_digits else ""
    return Format(text, int(found["width"] or 0), rounding)


def spelt(value: Any) -> str:
    """With all its digits, and so that C, Fortran, YAML 1.1 and argparse see a number.

    YAML needs a decimal point, and argparse takes a negative number with an exponent for an option.
    """
    if isinstance(value, float) and math.isfinite(value):
        text = repr(float(value))
        if "e" not in text:
            return text
        if value < 0:
            text = format(decimal.Decimal(text), "f")
        digits, letter, exponent = text.partition("e")
        return text if "." in digits else f"{digits}.0{letter}{exponent}"
    if isinstance(value, Words):
        return shlex.join(value)
    return value if isinstance(value, str) else json.dumps(value)


def common_rounding(formats: Iterable[Format]) -> str:
    """After which a value is exact in all of them: the fewest digits, and the fewest decimals."""
    fewest: dict[str, int] = {}
    for rounding in filter(None, (each.rounding for each in formats)):
        kind, precision = rounding[-1], int(rounding[1:-1])
        fewest[kind] = min(precision, fewest.get(kind, precision))
    return " ".join(f".{precision}{kind}" for kind, precision in sorted(fewest.items()))


def rounded(value: float, rounding: str, low: float, high: float) -> float:
    """The nearest value that a `common_rounding` keeps; within the bounds, if they hold one."""
    if " " in rounding:
        nearest = _rounded(value, rounding, decimal.ROUND_HALF_EVEN)
    else:  # faster
        nearest = float(format(value, rounding)) + 0.0
    if nearest < low:
        return _rounded(low, rounding, decimal.ROUND_CEILING)
    return _rounded(high, rounding, decimal.ROUND_FLOOR) if nearest > high else nearest


def _rounded(value: float, rounding: str, direction: str) -> float:
    if not math.isfinite(value):
        return value
    number = decimal.Decimal(repr(float(value)))
    last_place = max(
        number.adjusted() * counts_digits - precision
        for precision, counts_digits in _precisions(rounding)
    )
    step = decimal.Decimal((0, (1,), last_place))
    return float(number.quantize(step, direction, _ALL_DIGITS)) + 0.0  # which turns -0 into 0


@functools.cache
def _precisions(rounding: str) -> list[tuple[int, bool]]:
    return [(int(part[1:-1]), part[-1] == "e") for part in rounding.split()]
