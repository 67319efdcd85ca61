"""What a group yields: a measured figure with its goal and its floor, or a part that it skipped.

NumPy is imported late, since the command must first choose its threads and instructions.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

HEADER = "| Measure | Figure | Goal | Floor | Detail |\n|---|---|---|---|---|"


class Figure(NamedTuple):
    """A goal is what we aim at, and may be missed. A floor marks a regression, and fails the run.

    Attributes:
        value: NaN if it could not be measured, which fails too.
        at_least, at_most: the goal.
        floor, ceiling: the ceiling is the floor of a figure that is better when lower.
        spread: the least and the largest of the repeats that `value` is the median of.
    """

    what: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None
    floor: float | None = None
    ceiling: float | None = None
    spread: tuple[float, float] | None = None

    @property
    def is_missed(self) -> bool:
        return _is_outside(self.value, self.at_least, self.at_most)

    @property
    def has_failed(self) -> bool:
        return math.isnan(self.value) or _is_outside(self.value, self.floor, self.ceiling)

    @property
    def shown(self) -> str:
        if math.isnan(self.value):
            return "not measured"
        spread = f" ({' to '.join(map(_number, self.spread))})" if self.spread else ""
        return _number(self.value) + spread

    @property
    def goal_shown(self) -> str:
        return _limits(self.at_least, self.at_most)

    @property
    def floor_shown(self) -> str:
        return _limits(self.floor, self.ceiling)

    def row(self) -> str:
        goal = self.goal_shown + " **missed**" * self.is_missed
        floor = self.floor_shown + " **failed**" * self.has_failed
        return f"| {self.what} | {self.shown} | {goal} | {floor} | {self.detail} |"


class Skipped(NamedTuple):
    what: str
    lacking: str

    def row(self) -> str:
        return f"| {self.what} | skipped | | | It needs {self.lacking} |"


def median(what: str, repeats: "ArrayLike", detail: str = "", **limits: float | None) -> Figure:
    import numpy as np

    spread = (np.min(repeats), np.max(repeats)) if np.size(repeats) > 1 else None
    return Figure(what, np.median(repeats), detail, spread=spread, **limits)


def against(ours: "ArrayLike", theirs: "ArrayLike") -> str:
    """The medians of two sets of times, which are given in seconds."""
    import numpy as np

    return " against ".join(_time(np.median(seconds)) for seconds in (ours, theirs))


def _is_outside(value: float, least: float | None, most: float | None) -> bool:
    return bool((least is not None and value < least) or (most is not None and value > most))


def _limits(least: float | None, most: float | None) -> str:
    limits = ("≥", least), ("≤", most)
    return " ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit is not None)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(seconds: float) -> str:
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{_number(factor * seconds)} {unit}"
