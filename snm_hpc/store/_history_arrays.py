"""A run's history as the flat arrays of the result file."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Arrays
from snm_hpc.evaluation._attempt import ENDINGS
from snm_hpc.evaluation._history import History

_AS_THEY_ARE: dict[str, type] = {
    "value": np.float64,
    "attempts": np.int64,
    "cpu_seconds": np.float64,
    "wall_seconds": np.float64,
    "elapsed_seconds": np.float64,
}
HISTORY_GROUPS: dict[str, dict[str, type]] = {
    "history": {**_AS_THEY_ARE, "outcome": np.uint8},
    "history_points": {"x": np.float64},
    "history_errors": {"json": np.uint8},
}
_OUTCOMES = np.array([ending.value for ending in ENDINGS], object)


def arrays_of(history: History) -> Arrays:
    codes = {outcome: code for code, outcome in enumerate(_OUTCOMES)}
    errors = {row: text for row, text in enumerate(history.error) if text}
    return {
        **{f"history/{name}": getattr(history, name) for name in _AS_THEY_ARE},
        "history/outcome": np.array([codes[outcome] for outcome in history.outcome], np.uint8),
        "history_points/x": history.x.ravel(),
        "history_errors/json": np.frombuffer(json.dumps(errors).encode(), np.uint8),
    }


def history_from(
    read: Callable[[str, str], NDArray[Any]], n: int, names: tuple[str, ...]
) -> History:
    """`read(group, field)` gives the run's part of that array."""
    outcome = _OUTCOMES[read("history", "outcome")]
    error = np.full(len(outcome), "", object)
    for row, text in json.loads(read("history_errors", "json").tobytes()).items():
        error[int(row)] = text
    return History(
        x=read("history_points", "x").reshape(len(outcome), n),
        outcome=outcome,
        error=error,
        names=names,
        **{name: read("history", name) for name in _AS_THEY_ARE},
    )
