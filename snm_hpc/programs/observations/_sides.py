"""What the measured and the simulated side of an observation have in common."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.problems._measurements import Kind
from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs.tables._cells import is_gap
from snm_hpc.programs.tables._header import Key
from snm_hpc.programs.tables._search import Wanted, find_table
from snm_hpc.programs.tables._table import Table
from snm_hpc.programs.tables._times import DAY, NoTime, Order, is_time, times_of

SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": DAY, "years": 365.25 * DAY}
DOUBTFUL_DATE = "has the day or the month first; add `dates: day-first` or `dates: month-first`"


class Axis(NamedTuple):
    """A table's x. `readings` and `is_shifted` are those of `Times`."""

    kind: Kind
    readings: list[Floats]
    is_shifted: bool = False


class Side(NamedTuple):
    """The keys of `measured` or `simulated`. A `sigma` is in one of three of them."""

    file: str | None = None
    after: str | None = None
    last: bool = False
    x: Sequence[Key] = ()
    y: Key | None = None
    series: Key | None = None
    factor: float = 1.0
    missing: float | None = None
    dates: Order | None = None
    start: str | None = None
    time_unit: str | None = None
    sigma: float | None = None
    sigma_percent: float | None = None
    sigma_column: Key | None = None

    def table_in(self, text: str, wanted: Wanted) -> Table:
        after = None if self.after is None else re.compile(self.after, re.MULTILINE)
        table = find_table(text, wanted._replace(after=after, last=self.last))
        keys: dict[int, Key] = {}
        for key in (*wanted.values, *wanted.others):
            if (other := keys.setdefault(table.columns[key], key)) != key:
                raise Unreadable(f"has one column for both {other!r} and {key!r}")
        return table

    def axis(self, table: Table, rows: Ints) -> Axis:
        """Of these rows, none of which may lack an x."""
        key = self.x[0]
        if len(self.x) == 1 and not is_time(table.word(rows[0], key)):
            x = table.numbers(key, is_strict=False)[rows]
            for row in rows[~np.isfinite(x)][:1]:
                table.number(row, key)  # raises, if it can say more
                raise table.fault(row, key, "is no x; fill it in")
            if self.time_unit is None:
                return Axis("number", [x])
            start = 0.0 if self.start is None else times_of([self.start], None).readings[0][0]
            return Axis("date" if self.start else "time", [start + x * SECONDS[self.time_unit]])
        if self.time_unit is not None:
            raise table.fault(rows[0], key, "is no number, so `time_unit` does not apply")
        columns = [table.words(key) for key in self.x]
        words = [" ".join(cells).strip() for cells in zip(*columns, strict=True)]
        try:
            return Axis(*times_of([words[row] for row in rows.tolist()], self.dates))
        except NoTime as fault:
            row = rows[fault.index]
            what = "is no x; fill it in" if is_gap(words[row]) else str(fault)
            raise table.fault(row, key, what) from None


def places_of(codes: Ints) -> list[Ints]:
    """Where 0 occurs, where 1 does, and so on."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def groups_of(labels: Sequence[str]) -> dict[str, Ints]:
    """The places of each label, in the order in which the labels first occur."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    codes = np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels))
    return dict(zip(numbers, places_of(codes), strict=True))
