"""What a run has beside its row of columns, as the flat arrays of the result file, and back."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats
from snm_hpc.campaign._job import FinishedRun
from snm_hpc.evaluation._history import History, Rows
from snm_hpc.evaluation._outcome import ENDINGS
from snm_hpc.evaluation._uncertainty import VERDICTS, Uncertainty

_AS_THEY_ARE: dict[str, type] = {
    "value": np.float64,
    "attempts": np.int64,
    "cpu_seconds": np.float64,
    "wall_seconds": np.float64,
    "elapsed_seconds": np.float64,
    "violation": np.float64,
    "seed": np.int64,
}
_NUMBERS: dict[str, type] = {"values": np.float64}
ALWAYS = ("points", "traces")  # a file lacks any other group in which no run has a value
RAGGED: dict[str, dict[str, type]] = {
    "points": {"x": np.float64},
    "traces": {"evaluations": np.int64, "cpu_seconds": np.float64, "f_best": np.float64},
    "history": {**_AS_THEY_ARE, "outcome": np.uint8},
    "history_points": {"x": np.float64},
    "history_errors": {"json": np.uint8},
    "history_outputs": _NUMBERS,
    "history_residuals": _NUMBERS,
    "outputs": _NUMBERS,
    "constraints": _NUMBERS,
    "residuals": _NUMBERS,
    "uncertainty": {"low": np.float64, "high": np.float64, "verdict": np.uint8, "group": np.int64},
    "covariance": _NUMBERS,
    "measurements": {"json": np.uint8},
    "kept_files": {"zip": np.uint8},
}
_OUTCOMES = np.array([ending.value for ending in ENDINGS], object)
_MOST_IN_MEMORY = 2_000_000  # residuals of a history


class Sliceable(Protocol):
    """A flat array, which may lie on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> NDArray[Any]: ...


Cells = Callable[[str, str], Sliceable]  # from a group and a field to one run's part of that array


class FileBytes:
    """A `Sliceable`."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self._size)
        return np.fromfile(self._path, np.uint8, stop - start, offset=start)


class Details(NamedTuple):
    """Of the point that a run reports. Each is None or empty where the function has none.

    Attributes:
        constraints: a value for each of `Formulas.relations`.
        measurements: JSON.
    """

    residuals: Floats | None
    outputs: Floats | None
    constraints: Floats | None
    uncertainty: Uncertainty | None
    measurements: str


def arrays_of(finished: FinishedRun) -> dict[str, Sliceable]:
    summary = finished.summary
    arrays: dict[str, Any] = {f"traces/{name}": a for name, a in summary.trace._asdict().items()}
    arrays["points/x"] = summary.x_best
    if finished.history is not None:
        arrays |= _of_a_history(finished.history)
    for name in ("residuals", "outputs", "constraints") if summary.best else ():
        if (values := getattr(summary.best, name)) is not None:
            arrays[f"{name}/values"] = values
    if (uncertainty := summary.uncertainty) is not None:
        arrays["uncertainty/low"], arrays["uncertainty/high"] = uncertainty.intervals.T
        arrays["uncertainty/verdict"] = np.array([VERDICTS.index(v) for v in uncertainty.verdicts])
        arrays["uncertainty/group"] = uncertainty.groups
        arrays["covariance/values"] = uncertainty.covariance.ravel()
    if finished.measurements:
        arrays["measurements/json"] = _bytes_of(finished.measurements)
    return arrays | dict(finished.on_disk)


def _of_a_history(history: History) -> dict[str, NDArray[Any]]:
    codes = {outcome: code for code, outcome in enumerate(_OUTCOMES)}
    errors = {row: text for row, text in enumerate(history.error) if text}
    return {
        **{f"history/{name}": getattr(history, name) for name in _AS_THEY_ARE},
        "history/outcome": np.array([codes[outcome] for outcome in history.outcome], np.uint8),
        "history_points/x": history.x.ravel(),
        "history_errors/json": _bytes_of(json.dumps(errors)),
        "history_outputs/values": np.transpose(list(history.outputs.values())).ravel(),
    }


def _bytes_of(text: str) -> NDArray[Any]:
    return np.frombuffer(text.encode(), np.uint8)


def history_from(cells: Cells, n: int, names: tuple[str, ...], outputs: Sequence[str]) -> History:
    outcome = _OUTCOMES[cells("history", "outcome")[:]]
    count, error = len(outcome), np.full(len(outcome), "", object)
    for row, text in json.loads(cells("history_errors", "json")[:].tobytes()).items():
        error[int(row)] = text
    flat = cells("history_residuals", "values")
    residuals = Rows(lambda start, stop: flat[start:stop], (count, len(flat) // max(count, 1)))
    named = cells("history_outputs", "values")[:].reshape(count, -1).T if count else ()
    return History(
        x=cells("history_points", "x")[:].reshape(count, n),
        outcome=outcome,
        error=error,
        names=names,
        outputs=dict(zip(outputs, named, strict=False)),
        residuals=None
        if not len(flat)
        else residuals
        if len(flat) > _MOST_IN_MEMORY
        else np.asarray(residuals),
        **{name: cells("history", name)[:] for name in _AS_THEY_ARE},
    )


def details_from(cells: Cells, degrees_of_freedom: int) -> Details:
    residuals, outputs, constraints = (
        values[:] if len(values := cells(group, "values")) else None
        for group in ("residuals", "outputs", "constraints")
    )
    low, high, codes, groups = (cells("uncertainty", field)[:] for field in RAGGED["uncertainty"])
    uncertainty = Uncertainty(
        covariance=cells("covariance", "values")[:].reshape(low.size, low.size),
        intervals=np.column_stack([low, high]),
        verdicts=tuple(VERDICTS[code] for code in codes),
        groups=groups,
        degrees_of_freedom=degrees_of_freedom,
    )
    measurements = cells("measurements", "json")[:].tobytes().decode()
    return Details(residuals, outputs, constraints, uncertainty if low.size else None, measurements)
