"""Dates and times of day, as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.programs.tables._cells import MONTH

Order = Literal["day-first", "month-first"]
DAY = 86400.0

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d*)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)
_DAY_FORMS = [
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)\.?[-/ ]?(?P<name>{MONTH}),?[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"(?P<name>{MONTH})[-/ ]+(?P<day>\d\d?),?[-/ ](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ](?P<name>{MONTH})[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})-(?P<month>\d\d)",
    r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)",
]
_DAYS = [re.compile(form) for form in _DAY_FORMS]
_STAMP = re.compile(rf"(?P<day>.*?)(?:(?:^|,? +|T|_){_CLOCK})?")
_ISO_COLUMN = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n)++")


class NoTime(ValueError):
    """The word at `index` is no date or time."""

    def __init__(self, index: int, what: str) -> None:
        super().__init__(what)
        self.index = index


class Times(NamedTuple):
    """A column, in seconds since 1970 or since midnight.

    Attributes:
        readings: one, or two where 01/02/2024 may be read in either order.
        is_shifted: the words have offsets from UTC, which were taken off.
    """

    kind: Literal["date", "time"]
    readings: list[Floats]
    is_shifted: bool = False


def is_time(word: str) -> bool:
    """By its looks. 20240131 is a number."""
    return bool(re.search(rf"\d:\d\d|^\d+([-/.])\d+\1\d|^\d{{4}}-\d\d$|{MONTH}[-/ ,]*\d", word))


def times_of(words: Sequence[str], order: Order | None) -> Times:
    """Raises NoTime."""
    if _ISO_COLUMN.fullmatch("\n".join(words) + "\n"):
        try:
            return Times("date", [np.array(words, "datetime64[us]").astype(np.int64) / 1e6])
        except ValueError:  # 24:00, or a day that does not exist
            pass
    days: dict[str, tuple[float, float]] = {"": (0.0, 0.0)}
    stamps = [_STAMP.fullmatch(word.replace("\n", " ")) for word in words]
    midnights, clocks, kinds = np.empty((len(words), 2)), np.empty(len(words)), []
    for index, stamp in enumerate(stamps):
        assert stamp is not None
        if (day := stamp["day"]) not in days:
            days[day] = _midnights(day, order)
        midnights[index], clocks[index] = days[day], _seconds(stamp)
        kinds.append((bool(day), bool(stamp["zone"])))
        if not words[index] or math.isnan(clocks[index]) or all(map(math.isnan, days[day])):
            raise NoTime(index, "is no date or time; write it like 2024-01-31 14:30")
        if kinds[-1] != kinds[0]:
            raise NoTime(index, f"differs from {words[0]!r} in having a date or a time zone")
    is_shifted = any(_offset(stamp["zone"]) for stamp in stamps if stamp)
    readings = [either + clocks for either in midnights.T if not np.isnan(either).any()]
    if not readings:
        index = int(np.isnan(midnights).argmax(axis=0).max())
        raise NoTime(index, "has day and month in another order than the dates above it")
    return Times("date" if kinds[0][0] else "time", _likely(readings), is_shifted)


def _likely(readings: list[Floats]) -> list[Floats]:
    """Even steps of less than a day pass midnight evenly only in the right order."""
    if len(readings) == 1 or np.array_equal(readings[0], readings[1]):
        return readings[:1]
    steps = [np.diff(np.unique(reading)) for reading in readings]
    are_even = [len(step) > 1 and np.ptp(step) < 1 and step[0] < DAY for step in steps]
    return [readings[are_even.index(True)]] if sum(are_even) == 1 else readings


def _midnights(word: str, order: Order | None) -> tuple[float, float]:
    """If the day comes first, and if the month does. NaN where there is no such date."""
    found = next(filter(None, (form.fullmatch(word) for form in _DAYS)), None)
    if found is None:
        return np.nan, np.nan
    parts = found.groupdict()
    year = int(parts["year"])
    if len(parts["year"]) == 2:  # as POSIX has it
        year += 1900 if year > 68 else 2000
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        return (
            np.nan if order == "month-first" else _midnight(year, second, first),
            np.nan if order == "day-first" else _midnight(year, first, second),
        )
    if name := parts.get("name", "").lower().rstrip("."):
        month = next((k for k, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)), 0)
    else:
        month = int(parts["month"])
    return (_midnight(year, month, int(parts.get("day", 1))),) * 2


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return DAY * (date(year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _seconds(stamp: re.Match[str]) -> float:
    if stamp["hour"] is None:
        return 0.0
    hour, half = int(stamp["hour"]), stamp["half"]
    if hour > (12 if half else 24) and (half or stamp["day"]):
        return np.nan
    if half:
        hour = hour % 12 + 12 * (half.lower() == "pm")
    second = float((stamp["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(stamp["minute"]) + second - _offset(stamp["zone"])


def _offset(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    return int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
