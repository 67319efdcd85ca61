"""One entry of `observations`: from a program's table to residuals."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._words import counted, listed
from snm_hpc.problems._measurements import x_in_words
from snm_hpc.programs._numbers import Unreadable, last_digit
from snm_hpc.programs.observations._interpolation import NoMatch, Stencil, exactly, stencil_of
from snm_hpc.programs.observations._measured import read_measured
from snm_hpc.programs.observations._sides import DOUBTFUL_DATE, SECONDS, Side, groups_of, places_of
from snm_hpc.programs.tables._header import Key, positions
from snm_hpc.programs.tables._search import Wanted
from snm_hpc.programs.tables._table import Table
from snm_hpc.programs.tables._times import DAY

_KINDS = {"number": "numbers", "date": "dates", "time": "times of day"}


class Observation:
    """`path` is that of the measurements. Raises InputError for a fault in them."""

    def __init__(self, keys: Mapping[str, Any], path: Path) -> None:
        self._measured = read_measured(keys, path)
        self.block = block = self._measured.block
        self._members = places_of(block.series)
        side, theirs = Side(**keys["simulated"]), Side(**keys["measured"])
        self.file = side.file
        # A column that `simulated` leaves out has the name that it has in `measured`.
        is_wide = theirs.series is not None and side.series is None and side.y is None
        if not is_wide:
            side = side._replace(y=side.y or theirs.y, series=side.series or theirs.series)
        named_x = [key for key in theirs.x if isinstance(key, str)]
        self._side = side._replace(x=side.x if theirs.x else ())
        # If the table has the measured x after all, that is safer than the order of its rows.
        self._spare_x = () if side.x or len(named_x) < len(theirs.x) else named_x
        values = [*self._side.x, *(block.series_names if side.y is None else [side.y])]
        self._wanted = Wanted(values, [side.series] if side.series else [], self._spare_x)

    def residuals(self, text: str) -> Floats:
        """Raises Unreadable, whose message follows the name of the text."""
        table = self._side.table_in(text, self._wanted)
        side = self._side
        if self._spare_x and all(key in table.columns for key in self._spare_x):
            side = side._replace(x=self._spare_x)
        x = self._x(side, table) if side.x else None
        columns: dict[Key, Floats] = {}
        simulated = np.empty(len(self.block.measured))
        for number, (key, rows) in enumerate(self._series(table)):
            if key not in columns:
                columns[key] = table.numbers(key, is_strict=False)
                columns[key][columns[key] == side.missing] = np.nan
            y, members = columns[key], self._members[number]
            if x is None:
                left, right, share = self._in_order(table, rows, number)
            else:
                left, right, share = self._at_x(side, table, x, y, rows, members)
            left, right = rows[left], rows[right]
            for row in (used := np.r_[left, right])[~np.isfinite(y[used])][:1]:
                table.number(row, key)  # raises, if it can say more
                raise table.fault(row, key, "is no finite number")
            with np.errstate(all="ignore"):
                simulated[members] = side.factor * (y[left] + share * (y[right] - y[left]))
        residuals = self.block.residuals(simulated)
        for row in np.flatnonzero(~np.isfinite(residuals))[:1]:
            transform = self.block.transform
            is_defined = simulated[row] > 0 or transform == "none"
            cause = "is too large" if is_defined else f"has no {transform}"
            raise Unreadable(f"gives {simulated[row]:g} for {self._describe(row)}, which {cause}")
        return residuals

    def _describe(self, row: int) -> str:
        return f"{self.block.describe(row)} ({self.block.file}, line {self.block.lines[row]})"

    def _series(self, table: Table) -> Iterator[tuple[Key, Ints]]:
        """The column and the rows of each."""
        side, names = self._side, self.block.series_names
        if side.series is None:
            yield from ((side.y or name, np.arange(len(table))) for name in names)
            return
        assert side.y is not None
        groups = groups_of(table.words(side.series))
        find, places = positions(list(groups)), list(groups.values())
        for name in names:
            if len(found := find(name)) != 1:
                raise Unreadable(
                    f"has no series {name!r} under {table.label(side.series)!r}; "
                    f"there are {listed([repr(label) for label in groups], 20)}{table.ending}"
                )
            yield side.y, places[found[0]]

    def _x(self, side: Side, table: Table) -> Floats:
        axis, block = side.axis(table, np.arange(len(table))), self.block
        if axis.kind != block.x_kind:
            cure = "add `time_unit: days`, or another, where x is a number"
            if "date" in (axis.kind, block.x_kind):
                cure += ", and the date at which it is 0 as `start` (1899-12-30 in a spreadsheet)"
            if "number" not in (axis.kind, block.x_kind):
                cure = "join a date and a time as `x: [date, time]`, or give a `start`"
            raise Unreadable(
                f"has {_KINDS[axis.kind]} under {table.label(side.x[0])!r}, "
                f"but {block.file} has {_KINDS[block.x_kind]}; {cure}"
            )
        if axis.is_shifted != self._measured.is_shifted and side.start is None:
            raise Unreadable(f"or {block.file} has a time zone, but not both; write both in UTC")
        readings = axis.readings
        if len(readings) > 1:  # day or month first: the order that has every measured day
            readings = [x for x in readings if np.isin(block.x // DAY, x // DAY).all()]
        if len(readings) != 1:
            raise table.fault(
                int(np.argmax(np.not_equal(*axis.readings))), side.x[0], DOUBTFUL_DATE
            )
        return readings[0]

    def _in_order(self, table: Table, rows: Ints, number: int) -> Stencil:
        places, name = self._measured.places[self._members[number]], self.block.series_names[number]
        if name and len(rows) == 1 and self.block.x_kind == "row":  # a steady state
            return exactly(np.zeros_like(places))
        if len(rows) != (length := self._measured.lengths[number]):
            raise Unreadable(
                f"has {counted(len(rows), 'row')}{f' for {name}' * bool(name)}{table.ending}, but "
                f"{self.block.file} has {length:,}; with no `x` on both sides, rows pair in order"
            )
        return exactly(places)

    def _at_x(
        self, side: Side, table: Table, x: Floats, y: Floats, rows: Ints, members: Ints
    ) -> Stencil:
        def rounding(row: int) -> float:
            if self.block.x_kind != "number" and side.time_unit is None:
                return 0.5
            # A format that drops zeros at the end shows its digits in the rows nearby.
            near = rows[max(row - 3, 0) : row + 4]
            words = [table.word(other, side.x[0]).replace(",", ".") for other in near]
            is_fixed = not any(letter in "".join(words).lower() for letter in "edq")
            own = table.word(rows[row], side.x[0]).replace(",", ".")
            digit = min(map(last_digit, words)) if is_fixed else last_digit(own)
            return digit / 2 * SECONDS.get(side.time_unit or "", 1.0)

        try:
            return stencil_of(x[rows], y[rows], self.block.x[members], rounding)
        except NoMatch as fault:
            row, measurement = rows[fault.row], self._describe(members[fault.index])
            raise Unreadable(
                f"{fault} {measurement}: at line {table.line_number(row)}, "
                f"{table.label(side.x[0])} is {x_in_words(x[row], self.block.x_kind)}"
                f"{table.ending if row == len(table) - 1 else ''}"
            ) from None
