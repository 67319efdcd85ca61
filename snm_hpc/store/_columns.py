"""Runs as columns: one row a run, with points and traces flat behind offsets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Ints
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import FinishedRun
from snm_hpc.solvers._summary import Status
from snm_hpc.store._history_arrays import HISTORY_GROUPS, arrays_of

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
}
RAGGED: dict[str, dict[str, type]] = {
    "points": {"x": np.float64},
    "traces": {"evaluations": np.int64, "cpu_seconds": np.float64, "f_best": np.float64},
    **HISTORY_GROUPS,
}
_BLOCK = 1 << 21  # values of a ragged field that are in memory at once

Columns = dict[str, NDArray[Any]]


@dataclass
class RunColumns:
    """`arrays` is an open HDF5 file or a dict, keyed like "points/offsets"."""

    columns: Columns
    arrays: Mapping[str, Any]

    def offsets(self, group: str) -> Ints:
        """A file in which no run has a history lacks those groups."""
        if group in HISTORY_GROUPS and not any(self.columns["history_id"]):
            return np.zeros(len(self.columns["n"]) + 1, np.int64)
        return self.read(f"{group}/offsets")

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        try:
            return self.arrays[name][start:stop]
        except (OSError, KeyError) as error:  # a checksum does not match
            raise InputError(f"/{name} of the result file is damaged ({error})") from error


def columns_of(runs: Sequence[FinishedRun], launch: int) -> RunColumns:
    runs = sorted(runs, key=lambda finished: finished.run.key)
    rows = [_row(finished, launch) for finished in runs]
    columns: Columns = {
        name: np.array([row[name] for row in rows], dtype) for name, dtype in COLUMNS.items()
    }
    arrays: Columns = {}
    by_run = [_ragged(finished) for finished in runs]
    for group, fields in RAGGED.items():
        for name, dtype in fields.items():
            pieces = [ragged.get(f"{group}/{name}", ()) for ragged in by_run]
            arrays[f"{group}/{name}"] = np.concatenate([np.empty(0, dtype), *filter(len, pieces)])
        arrays[f"{group}/offsets"] = _offsets(np.array([len(p) for p in pieces], np.int64))
    return RunColumns(columns, arrays)


def _ragged(finished: FinishedRun) -> Columns:
    trace = {f"traces/{name}": field for name, field in finished.summary.trace._asdict().items()}
    history = {} if finished.history is None else arrays_of(finished.history)
    return {"points/x": finished.summary.x_best, **trace, **history}


def _row(finished: FinishedRun, launch: int) -> dict[str, Any]:
    row = finished.run.key._asdict() | finished.summary._asdict() | finished._asdict()
    for limit in ("evaluations", "cpu_seconds", "wall_seconds", "target"):
        value = getattr(finished.run.budget, limit)
        row[f"budget_{limit}"] = math.nan if value is None else value
    for name in ("error", "first_failure"):  # HDF5 text cannot hold NUL or lone surrogates
        row[name] = row[name].replace("\0", "\\0").encode(errors="backslashreplace").decode()
    return row | {"status": str(row["status"]), "launch": launch}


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

    def cell(self, group: str, field: str, row: int) -> NDArray[Any]:
        starts, lengths = self._extent(group)
        table = self._tables[self._source[row]]
        return table.read(f"{group}/{field}", starts[row], starts[row] + lengths[row])

    def blocks(self, group: str, field: str) -> Iterator[NDArray[Any]]:
        """The flat field, in row order, a bounded piece at a time."""
        offsets = self.offsets(group)
        cuts = np.flatnonzero(np.diff(offsets[:-1] // _BLOCK)) + 1
        for rows in np.split(np.arange(len(self._kept)), cuts):
            yield self._gather(group, field, rows)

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
