"""Runs as columns: one row a run, with points and traces flat behind offsets."""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Ints
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import FinishedRun
from snm_hpc.solvers._summary import Status
from snm_hpc.store._run_arrays import RAGGED, Sliceable, arrays_of

COLUMNS: dict[str, type] = {
    "function": object,
    "n": np.int64,
    "method": object,
    "restart": np.int64,
    "seed": np.int64,
    "f_best": np.float64,
    "f_min": np.float64,
    "evaluations": np.int64,
    "cpu_seconds": np.float64,
    "wall_seconds": np.float64,
    "status": object,
    "evaluation": object,
    "budget_evaluations": np.float64,
    "budget_cpu_seconds": np.float64,
    "budget_wall_seconds": np.float64,
    "budget_target": np.float64,
    "error": object,
    "host": object,
    "rank": np.int64,
    "launch": np.int64,
    "finished_at": np.float64,
    "maximize": np.bool_,
    "cores": np.int64,
    "failed_evaluations": np.int64,
    "retries": np.int64,
    "first_failure": object,
    "history_id": object,
    "violation": np.float64,
    "standard_error": np.float64,
    "degrees_of_freedom": np.int64,
}
_BLOCK = 1 << 20  # values of a ragged field that are in memory at once

Columns = dict[str, NDArray[Any]]


@dataclass
class RunColumns:
    """The runs of one file, or of one flush.

    Attributes:
        arrays: an open HDF5 file or a dict, keyed like "points/offsets".
        groups: the ragged ones that it has.
        lacking: fields that its format did not have, each with the value that stands for it.
    """

    columns: Columns
    arrays: Mapping[str, Any]
    groups: Set[str]
    lacking: Mapping[str, Any] = field(default_factory=dict)

    def offsets(self, group: str) -> Ints:
        if group not in self.groups:
            return np.zeros(len(self.columns["n"]) + 1, np.int64)
        return self.read(f"{group}/offsets", 0, len(self.columns["n"]) + 1)

    def read(self, name: str, start: int, stop: int) -> NDArray[Any]:
        if name in self.lacking:
            return np.full(stop - start, self.lacking[name])
        try:
            return self.arrays[name][start:stop]
        except (OSError, KeyError) as error:  # a checksum does not match
            raise InputError(f"/{name} of the result file is damaged ({error})") from error


class _Joined:
    """Flat arrays end to end, of which only the part that is asked for is read."""

    def __init__(self, pieces: Sequence[Sliceable], offsets: Ints, dtype: type) -> None:
        self._pieces, self._offsets, self._dtype = pieces, offsets.tolist(), dtype

    def __getitem__(self, part: slice) -> NDArray[Any]:
        spans = zip(self._pieces, self._offsets, self._offsets[1:], strict=False)
        wanted = [
            piece[max(part.start - low, 0) : part.stop - low]
            for piece, low, high in spans
            if max(low, part.start) < min(high, part.stop)
        ]
        return np.concatenate(
            [np.empty(0, self._dtype), *wanted], dtype=self._dtype, casting="unsafe"
        )


class _Cell:
    """One run's part of a ragged field: a `Sliceable`. It keeps the owner of its file alive."""

    def __init__(
        self, table: RunColumns, group: str, field: str, start: int, length: int, owner: object
    ) -> None:
        self._table, self._name, self._dtype = table, f"{group}/{field}", RAGGED[group][field]
        self._start, self._length, self._owner = start, length, owner

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self._length)
        if start >= stop:
            return np.empty(0, self._dtype)
        return self._table.read(self._name, self._start + start, self._start + stop)


def pieces_of(flat: Sliceable) -> Iterator[NDArray[Any]]:
    return (flat[start : start + _BLOCK] for start in range(0, len(flat), _BLOCK))


def columns_of(runs: Sequence[FinishedRun], launch: int) -> RunColumns:
    runs = sorted(runs, key=lambda finished: finished.run.key)
    rows = [_row(finished, launch) for finished in runs]
    columns: Columns = {
        name: np.array([row[name] for row in rows], dtype) for name, dtype in COLUMNS.items()
    }
    arrays: dict[str, Any] = {}
    by_run = [arrays_of(finished) for finished in runs]
    groups = {name.partition("/")[0] for name in set().union(*by_run)}
    for group in groups:
        for name, dtype in RAGGED[group].items():
            pieces: list[Any] = [ragged.get(f"{group}/{name}", ()) for ragged in by_run]
            offsets = arrays[f"{group}/offsets"] = _offsets(np.array(list(map(len, pieces))))
            arrays[f"{group}/{name}"] = _Joined(pieces, offsets, dtype)
    return RunColumns(columns, arrays, groups)


def _row(finished: FinishedRun, launch: int) -> dict[str, Any]:
    row = finished.run.key._asdict() | finished.summary._asdict() | finished._asdict()
    for limit in ("evaluations", "cpu_seconds", "wall_seconds", "target"):
        value = getattr(finished.run.budget, limit)
        row[f"budget_{limit}"] = math.nan if value is None else value
    for name in ("error", "first_failure"):  # HDF5 text cannot hold NUL or lone surrogates
        row[name] = row[name].replace("\0", "\\0").encode(errors="backslashreplace").decode()
    best, uncertainty = finished.summary.best, finished.summary.uncertainty
    return row | {
        "status": str(row["status"]),
        "launch": launch,
        "cores": finished.workers,
        "violation": best.violation if best else 0.0,
        "degrees_of_freedom": uncertainty.degrees_of_freedom if uncertainty else -1,
    }


def _offsets(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


class MergedRuns:
    """Several tables as one, sorted by (function, n, method, restart), with each run once.

    A finished run wins over a failed attempt, and one that was continued over its beginning.
    Otherwise the earliest finished run stands, or the latest failure.
    """

    def __init__(self, tables: Sequence[RunColumns]) -> None:
        self._tables = tables
        joined = {name: np.concatenate([t.columns[name] for t in tables]) for name in COLUMNS}
        sizes = [len(table.columns["n"]) for table in tables]
        failed = joined["status"] == Status.FAILED.value
        key = [_ranks(joined["function"]), joined["n"], _ranks(joined["method"]), joined["restart"]]
        preference = np.where(failed, -joined["launch"], joined["launch"])
        allowed = np.where(failed, 0.0, np.nan_to_num(joined["budget_evaluations"], nan=np.inf))
        order = np.lexsort([preference, -allowed, failed, *reversed(key)])
        first = np.ones(len(order), bool)
        first[1:] = np.any([np.diff(part[order]) != 0 for part in key], axis=0)
        self._kept = order[first]
        self._source = np.repeat(np.arange(len(tables)), sizes)[self._kept]
        self.columns: Columns = {name: values[self._kept] for name, values in joined.items()}
        self._extents: dict[str, tuple[Ints, Ints]] = {}

    def offsets(self, group: str) -> Ints:
        return _offsets(self._extent(group)[1])

    def cell(self, group: str, field: str, row: int, owner: object = None) -> Sliceable:
        starts, lengths = self._extent(group)
        table = self._tables[self._source[row]]
        return _Cell(table, group, field, int(starts[row]), int(lengths[row]), owner)

    def has(self, group: str) -> bool:
        return any(group in table.groups for table in self._tables) and self.offsets(group)[-1] > 0

    def blocks(self, group: str, field: str) -> Iterator[NDArray[Any]]:
        """The flat field, in row order, a bounded piece at a time."""
        offsets = self.offsets(group)
        cuts = np.flatnonzero(np.diff(offsets[:-1] // _BLOCK)) + 1
        for rows in np.split(np.arange(len(self._kept)), cuts):
            if self._span(group, rows) <= 2 * _BLOCK:
                yield self._gather(group, field, rows)
                continue
            for row in rows:
                yield from pieces_of(self.cell(group, field, row))

    def _span(self, group: str, rows: Ints) -> int:
        """How many values gathering these rows would read at once."""
        starts, lengths = (values[rows] for values in self._extent(group))
        tables = [self._source[rows] == source for source in np.unique(self._source[rows])]
        return sum(int((starts + lengths)[mine].max() - starts[mine].min()) for mine in tables)

    def _gather(self, group: str, field: str, rows: Ints) -> NDArray[Any]:
        starts, lengths = (values[rows] for values in self._extent(group))
        places = _offsets(lengths)
        block: NDArray[Any] = np.empty(places[-1], RAGGED[group][field])
        for source in np.unique(self._source[rows][lengths > 0]):
            mine = np.flatnonzero((self._source[rows] == source) & (lengths > 0))
            # Every table is sorted as the merged one is, so one read covers these rows.
            low, high = starts[mine].min(), (starts + lengths)[mine].max()
            values = self._tables[source].read(f"{group}/{field}", low, high)
            sizes = lengths[mine]
            within = np.arange(sizes.sum()) - np.repeat(_offsets(sizes)[:-1], sizes)
            block[np.repeat(places[mine], sizes) + within] = values[
                np.repeat(starts[mine] - low, sizes) + within
            ]
        return block

    def _extent(self, group: str) -> tuple[Ints, Ints]:
        """Where each row's values start in its own table, and how many they are."""
        if group not in self._extents:
            offsets = [table.offsets(group) for table in self._tables]
            starts = np.concatenate([each[:-1] for each in offsets])
            lengths = np.concatenate([np.diff(each) for each in offsets])
            self._extents[group] = starts[self._kept], lengths[self._kept]
        return self._extents[group]


def _ranks(names: NDArray[Any]) -> Ints:
    rank = {name: index for index, name in enumerate(sorted(set(names)))}
    return np.array([rank[name] for name in names], np.int64)
