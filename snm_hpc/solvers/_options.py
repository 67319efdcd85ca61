"""The kinds of option that solvers take, each with its default and its valid values."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._errors import InputError

Options = Mapping[str, Any]  # a solver's options by name, checked and with defaults filled in
_REAL = float, int, numbers.Real  # the last alone would do, but is slow to check


class Option(NamedTuple):
    default: Any
    wanted: str  # completes "... must be"
    convert: Callable[[Any], Any]  # gives None for a value that will not do

    def read(self, name: str, value: Any) -> Any:
        if value is None:
            return self.default
        converted = self.convert(value)
        if converted is None:
            raise InputError(f"{name} must be {self.wanted}, not {value!r:.80}", name)
        return converted


def _real(value: Any) -> float:
    """NaN, which fails every range, for what is no number."""
    is_number = isinstance(value, _REAL) and not isinstance(value, bool)
    value = value.item() if isinstance(value, np.generic) else value  # 1e308 overflows a float32
    return float(value) if is_number and abs(value) < 1e308 else math.nan


def number(default: float | None, above: float = -math.inf, below: float = math.inf) -> Option:
    limits = [f"above {above:g}"] * (above > -math.inf) + [f"below {below:g}"] * (below < math.inf)
    wanted = f"a number {' and '.join(limits)}" if limits else "a finite number"
    return Option(default, wanted, lambda v: float(v) if above < _real(v) < below else None)


def tolerance(default: float | None) -> Option:
    return Option(default, "a number, 0 or more", lambda v: float(v) if _real(v) >= 0 else None)


def count(default: int | None, least: int = 1) -> Option:
    def convert(value: Any) -> int | None:
        return int(value) if least <= _real(value) < 2**63 and value == int(value) else None

    return Option(default, f"a whole number from {least} to 9e18", convert)


def flag(default: bool | None) -> Option:
    return Option(
        default, "true or false", lambda v: bool(v) if isinstance(v, bool | np.bool_) else None
    )


def choice(*words: str) -> Option:
    """The first is the default."""
    return Option(
        words[0],
        " or ".join(f"'{word}'" for word in words),
        lambda value: str(value).lower() if str(value).lower() in words else None,
    )
