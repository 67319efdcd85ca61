"""An entry of `observations`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._fields import Place, Section, as_list, as_pattern, as_text, checked, typed
from snm_hpc.problems._measurements import TRANSFORMS
from snm_hpc.programs.observations._sides import SECONDS
from snm_hpc.programs.tables._times import NoTime, times_of
from snm_hpc.solvers._options import choice, flag


def file_alone(value: Any) -> Any:
    """`out.txt` is short for `{file: out.txt}`."""
    return {"file": value} if isinstance(value, str) else value


def _as_column(value: Any) -> str | int:
    """A name that looks like a number goes in quotes."""
    name = as_text(value)
    if getattr(value, "is_quoted", False) or not re.fullmatch(r"-?[0-9]{1,9}", name):
        return name
    if int(name) < 1:
        raise InputError("columns are numbered from 1")
    return int(name)


def _as_x(value: Any) -> list[str | int]:
    if len(columns := as_list(value)) > 2:
        raise InputError("is one column, or two for a date and a time")
    return [_as_column(column) for column in columns]


def _as_finite(value: Any) -> float:
    number = typed(value, even_quoted=True)
    if type(number) not in (int, float) or not abs(number) < 1e308:
        raise InputError(f"must be a finite number, not {number!r:.80}")
    return float(number)


def _as_positive(value: Any) -> float:
    if (number := _as_finite(value)) <= 0:
        raise InputError(f"must be above 0, not {number:g}")
    return number


def _as_factor(value: Any) -> float:
    if not (number := _as_finite(value)):
        raise InputError("would turn every value into 0; remove it")
    return number


def _as_sigma(value: Any) -> dict[str, Any]:
    if isinstance(value, dict) and list(value) == ["column"]:
        return {"sigma_column": _as_column(value["column"])}
    if not isinstance(value, str):
        raise InputError("is a number, a percentage, a column's name, or {column: 3}")
    if percent := re.fullmatch(r"\s*([-+\d.,eE]+)\s*%\s*", value):
        return {"sigma_percent": _as_positive(type(value)(percent[1]))}
    if isinstance(typed(value, even_quoted=True), str | bool):
        return {"sigma_column": as_text(value)}
    return {"sigma": _as_positive(value)}


def _as_time_unit(value: Any) -> str:
    units = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days"}
    units |= {spelt: unit for unit in SECONDS for spelt in (unit, unit[:-1])}
    if (word := as_text(value).lower()) not in units:
        raise InputError(f"unknown unit; {suggest(word, SECONDS)}")
    return units[word]


def _as_start(value: Any) -> str:
    try:
        times = times_of([as_text(value)], None)
    except NoTime:
        times = None
    if times is None or times.kind != "date" or len(times.readings) > 1:
        raise InputError("must be a date like 2024-01-31, or 2024-01-31 14:30")
    return as_text(value)


Column = Annotated[str | int | None, BeforeValidator(_as_column)]


class SimulatedSection(Section):
    file: Annotated[str | None, BeforeValidator(as_text)] = None
    """In the evaluation's directory. The default is standard output."""
    after: Annotated[str | None, BeforeValidator(as_pattern)] = None
    """A regular expression. The table is the next one from its first match on, and that line may be
    the header. It is needed where several tables have the columns."""
    last: Annotated[bool, checked(flag(False))] = False
    """Go by the last match of `after` instead."""
    x: Annotated[list[str | int] | None, BeforeValidator(_as_x)] = None
    """A column's name, or its number from 1. `[date, time]` joins two columns. Put a name like
    `'101'` in quotes."""
    y: Column = None
    """The column of values, given as for `x`."""
    series: Column = None
    """The column that says which series a row belongs to."""
    factor: Annotated[float, BeforeValidator(_as_factor)] = 1.0
    """Multiplies y, for units and signs. Under `measured`, it multiplies `sigma` too."""
    missing: Annotated[float | None, BeforeValidator(_as_finite)] = None
    """A number that stands for a gap, such as `-9999`."""
    dates: Annotated[str | None, checked(choice("day-first", "month-first"))] = None
    """`day-first` or `month-first`, for dates like 01/02/2024."""
    start: Annotated[str | None, BeforeValidator(_as_start)] = None
    """The date at which an x with a `time_unit` is 0. A spreadsheet's serial dates are days from
    `1899-12-30`."""
    time_unit: Annotated[str | None, BeforeValidator(_as_time_unit)] = None
    """x is a number of `seconds`, `minutes`, `hours`, `days` or `years` (of 365.25 days), where the
    other side has times or dates."""

    def check(self) -> None:
        if self.last and self.after is None:
            raise InputError("needs `after`, a pattern for the header or a line above it", "last")
        if self.start is not None and self.time_unit is None:
            raise InputError("needs the unit that x counts in; add `time_unit: days`", "start")


class MeasuredSection(SimulatedSection):
    file: Annotated[str, BeforeValidator(as_text)]
    """Relative to the job file. It need not be listed under `files`."""
    y: Annotated[str | int, BeforeValidator(_as_column)]
    """The column of measured values."""
    sigma: Annotated[dict[str, Any] | None, BeforeValidator(_as_sigma)] = None
    """A measurement's standard deviation: a number, a percentage of y, a column's name, or
    `{column: 3}`. The default is 1."""


class ObservationSection(Section):
    measured: MeasuredSection
    """Your table."""
    simulated: Annotated[SimulatedSection, BeforeValidator(file_alone)] = SimulatedSection()
    """The program's table. A column that it leaves out has the name that it has under
    `measured`."""
    transform: Annotated[str, checked(choice(*TRANSFORMS))] = "none"
    """`log`, `log10` or `sqrt`, of both sides, after interpolation. `sigma` stays in the units of y
    and is carried through the transform: with `log`, `2%` is 0.02."""
    weight: Annotated[float, BeforeValidator(_as_positive)] = 1.0
    """Multiplies the entry's residuals."""


def observation_of(given: Any, place: Place) -> dict[str, Any]:
    """As plain data. Defaults are left out, so that a key added later changes no stored job."""
    entry = ObservationSection.read(place.document, given, *place.keys)
    measured, simulated = entry.measured, entry.simulated
    with place.at("measured"):
        measured.check()
    with place.at("simulated"):
        simulated.check()
        if simulated.series is not None and measured.series is None:
            raise InputError("needs a `series` under `measured` too", "series")
        is_long = simulated.y is not None or simulated.series is not None
        for key in ["y"] * (is_long or measured.series is None) + ["series"] * is_long:
            if getattr(simulated, key) is None and isinstance(getattr(measured, key), int):
                raise InputError(f"needs its own `{key}`, since the measured one has no name")
    keys = entry.model_dump(exclude_defaults=True)
    keys["measured"] |= keys["measured"].pop("sigma", {})
    return {"simulated": {}} | keys
