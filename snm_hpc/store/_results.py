"""A stored campaign, as users and the analysis read it."""

import contextlib
import json
import os
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import InputError, missing_extra
from snm_hpc.campaign._job import Job, Parameter, RunKey
from snm_hpc.campaign._meaning import Meanings
from snm_hpc.evaluation._history import History
from snm_hpc.evaluation._uncertainty import Uncertainty
from snm_hpc.solvers._summary import Trace
from snm_hpc.store._columns import Columns, pieces_of
from snm_hpc.store._files import is_stale, reading_again
from snm_hpc.store._run_arrays import Cells, Details, Sliceable, details_from, history_from
from snm_hpc.store._snapshot import take_snapshot
from snm_hpc.store._source import Source
from snm_hpc.store._union import union_of

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Results:
    """The runs that were stored when `load` read them. Points and traces are read on demand.

    `len` counts the runs. The examples read the file of the tutorial "A first calibration".

    Parameters
    ----------
    path : path or list of paths
        As for `load`.

    Attributes
    ----------
    runs : dict of ndarray
        An array for each column, one row a run. It needs no pandas.
    launches : list of dict
        The provenance of each launch; the column `launch` indexes it. Of several files, each
        launch names its `file`.
    notes : list of str
        Sentences on what was told apart or left out when several files were joined.

    Examples
    --------
    >>> import snm_hpc
    >>> results = snm_hpc.load("cooling.h5")
    >>> results.runs["method"].tolist(), results.runs["restart"].tolist()
    (['auto', 'auto'], [0, 1])
    """

    def __init__(self, path: Paths) -> None:
        files = contextlib.ExitStack()
        self._close, self._sources = weakref.finalize(self, files.close), []
        for each in paths_in(path):
            snapshot = files.enter_context(take_snapshot(each))
            if not snapshot.tables:
                raise InputError(f"{each} does not exist; `snm-hpc run JOB -o {each}` writes it")
            for part in snapshot.damaged:
                warnings.warn(f"{part} is damaged; its runs count as missing", stacklevel=3)
            self._sources.append(Source.of(each, snapshot))
        header, self._merged, notes = union_of(self._sources)
        self._job: Job = header.job
        self._meanings = header.meanings
        self.runs: Columns = self._merged.columns
        self.launches: list[dict[str, Any]] = header.launches
        self.notes: list[str] = notes

    @property
    def job(self) -> dict[str, Any]:
        """The job of the latest launch, with every default filled in.

        Returns
        -------
        dict
            Plain data, as from JSON.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> results.job["restarts"]
        2
        """
        return json.loads(self._job.to_json())

    def missing(self) -> list[RunKey]:
        """The runs to go: those not stored, and those to be continued under a larger budget.

        Returns
        -------
        list of tuple
            (function, n, method, restart) of each.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> results.missing()
        []
        """
        status, limits = self.runs["status"], self.runs["budget_evaluations"]
        found: dict[RunKey, None] = {}
        for source in self._sources:
            job = source.header.job
            for own in job.run_keys():
                row = self._rows.get(key := source.new_key(own))
                if row is None or job.is_outgrown(own, status[row], limits[row]):
                    found[key] = None
        return list(found)

    def best_point(self, function: str, n: int, method: str, restart: int) -> Floats:
        """One run's best point.

        Parameters
        ----------
        function, n, method, restart
            The run. Restarts count from 0.

        Returns
        -------
        ndarray
            In your units, and in the order of the parameters.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> rate, room = results.best_point("cooling", 2, "auto", 0)
        >>> print(f"{rate:.3f} {room:.1f}")
        0.050 20.8
        """
        return self._read(RunKey(function, n, method, restart), lambda cell: cell("points", "x")[:])

    def trace(self, function: str, n: int, method: str, restart: int) -> Trace:
        """One run's improvements.

        Parameters
        ----------
        function, n, method, restart
            The run. Restarts count from 0.

        Returns
        -------
        named tuple
            The arrays `evaluations`, `cpu_seconds` and `f_best`, oldest first.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> trace = results.trace("cooling", 2, "auto", 0)
        >>> print(trace.evaluations[0], trace.f_best[-1].round(1))
        1 4.5
        """
        key = RunKey(function, n, method, restart)
        return self._read(key, lambda cell: Trace(*(cell("traces", f)[:] for f in Trace._fields)))

    def history(self, function: str, n: int, method: str, restart: int) -> History:
        """Every evaluation of one run.

        Parameters
        ----------
        function, n, method, restart
            The run. Restarts count from 0.

        Returns
        -------
        History
            It is a KeyError if the function kept none: see its key `history`.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> results.history("cooling", 2, "auto", 0).x.shape
        (40, 2)
        """
        key = RunKey(function, n, method, restart)
        if not self.runs["history_id"][self._row(key)]:
            raise KeyError(f"{key} kept no history; `history: true` in its function keeps one")
        names = tuple(parameter.name for parameter in parameters_of(self, function))
        outputs = list(self._meanings[f"functions.{function}"].get("outputs", ()))
        return self._read(key, lambda cell: history_from(cell, n, names, outputs))

    def uncertainty(self, function: str, n: int, method: str, restart: int) -> Uncertainty | None:
        """How well the data determine the best point of a fit.

        Parameters
        ----------
        function, n, method, restart
            The run. Restarts count from 0.

        Returns
        -------
        named tuple or None
            `standard_errors`, `intervals` (95%), `covariance`, `correlations` and `verdicts`, in
            the order of the parameters. None for a run that has no Jacobian.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> rate, room = results.uncertainty("cooling", 2, "auto", 0).standard_errors
        >>> print(f"{rate:.4f} {room:.1f}")
        0.0005 0.3
        """
        return details_of(self, RunKey(function, n, method, restart)).uncertainty

    def to_pandas(self) -> "pd.DataFrame":
        """The runs as a data frame. It needs the extra `analysis`.

        Returns
        -------
        pandas.DataFrame
            One row a run, with the columns of `runs`.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> results.to_pandas().groupby("method").evaluations.sum().to_dict()
        {'auto': 80}
        """
        return _frame(self.runs)

    def traces_to_pandas(self) -> "pd.DataFrame":
        """All runs' improvements as a data frame. It needs the extra `analysis`.

        Returns
        -------
        pandas.DataFrame
            One row an improvement. The column `run` is the run's row in `to_pandas()`.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> list(results.traces_to_pandas())
        ['run', 'function', 'n', 'method', 'restart', 'evaluations', 'cpu_seconds', 'f_best']
        """
        offsets, flat = flat_traces_of(self)
        run = np.repeat(np.arange(len(self)), np.diff(offsets))
        columns: dict[str, Any] = {"run": run}
        for name, values in _frame({key: self.runs[key] for key in RunKey._fields}).items():
            is_text = self.runs[name].dtype == object
            columns[name] = (values.astype("category") if is_text else values).array.take(run)
        return _frame(columns | flat._asdict())

    def close(self) -> None:
        """Let go of the files. `runs` stays usable; points and traces do not.

        Examples
        --------
        >>> results = snm_hpc.load("cooling.h5")
        >>> results.close()
        >>> len(results.runs["f_best"])
        2
        """
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.runs["n"])

    def __repr__(self) -> str:
        return f"<Results of {self._job.name!r}: {len(self)} runs>"

    @cached_property
    def _rows(self) -> dict[tuple[Any, ...], int]:
        keys = zip(*(self.runs[name].tolist() for name in RunKey._fields), strict=True)
        return {key: row for row, key in enumerate(keys)}

    def _read(self, key: RunKey, read: Callable[[Cells], T]) -> T:
        try:
            return read(partial(self._cell, self._row(key)))
        except InputError as error:
            if not is_stale(error):
                raise

        def afresh() -> T:
            with Results(source.path for source in self._sources) as results:
                return read(partial(results._cell, results._row(key)))

        return reading_again(afresh)

    def _cell(self, row: int, group: str, field: str) -> Sliceable:
        return self._merged.cell(group, field, row, owner=self)

    def _row(self, key: RunKey) -> int:
        if key not in self._rows:
            raise KeyError(f"no run {key} is stored (restarts count from 0)")
        return self._rows[key]


def job_of(results: Results) -> Job:
    """For the analysis: `results.job` as our own type, which is no part of the public interface."""
    return results._job


def sources_of(results: Results) -> list[Source]:
    return results._sources


def source_of(results: Results, row: int) -> Source:
    """The file that a run came from."""
    ends = np.cumsum([len(source.header.launches) for source in results._sources])
    return results._sources[np.searchsorted(ends, results.runs["launch"][row], "right")]


def meanings_in(results: Results) -> Meanings:
    return results._meanings


def parameters_of(results: Results, function: str) -> list[Parameter]:
    """Also of a function that the job no longer lists. Empty if they have no names."""
    settings = results._meanings.get(f"functions.{function}", {})
    return [Parameter(*each) for each in settings.get("parameters", ())]


def details_of(results: Results, key: RunKey) -> Details:
    freedom = int(results.runs["degrees_of_freedom"][results._row(key)])
    return results._read(key, lambda cell: details_from(cell, freedom))


def kept_files_of(results: Results, key: RunKey) -> Iterator[bytes]:
    """The ZIP file of the run's best evaluation, piece by piece. Nothing if it has none."""
    return (
        piece.tobytes()
        for piece in pieces_of(results._cell(results._row(key), "kept_files", "zip"))
    )


def row_of(results: Results, key: RunKey) -> int:
    return results._row(key)


def flat_traces_of(results: Results) -> tuple[Ints, Trace]:
    """All traces end to end, and the offset at which each run's begins."""
    merged = results._merged
    fields = (np.concatenate(list(merged.blocks("traces", f))) for f in Trace._fields)
    return merged.offsets("traces"), Trace(*fields)


def trace_blocks_of(results: Results, cost: str) -> Iterator[tuple[Ints, Floats, Floats]]:
    """All traces, a bounded piece at a time: each entry's row, its `cost` and its value."""
    merged, done = results._merged, 0
    offsets = merged.offsets("traces")
    for costs, values in zip(
        merged.blocks("traces", cost), merged.blocks("traces", "f_best"), strict=True
    ):
        yield np.searchsorted(offsets, done + np.arange(len(costs)), "right") - 1, costs, values
        done += len(costs)


def _frame(columns: dict[str, Any]) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError as error:
        raise missing_extra("a data frame", "pandas", "analysis") from error
    return pd.DataFrame(columns)


def paths_in(given: Paths) -> list[Path]:
    """Each file once."""
    paths: dict[Path, Path] = {}
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        paths.setdefault(path.resolve(), path)
    if not paths:
        raise InputError("the list of result files is empty")
    return list(paths.values())


def load(path: Paths) -> Results:
    """Read a result file, or several as one campaign, also while it runs.

    Parameters
    ----------
    path : path or list of paths
        Of several files, equal functions and methods are matched. Those that share a name but
        differ get their file's name behind it, as in "auto (old)".

    Returns
    -------
    Results
        The stored runs. Close it, or use it in a `with` block, to let go of the files.

    Examples
    --------
    >>> import snm_hpc
    >>> with snm_hpc.load("cooling.h5") as results:
    ...     print(results)
    <Results of 'cooling': 2 runs>
    """
    return Results(path)
