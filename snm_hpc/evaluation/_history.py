"""Every evaluation of one run. Light: workers and readers both use it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import missing_extra
from snm_hpc.evaluation._better import best_first
from snm_hpc.evaluation._outcome import Ending, Outcome

if TYPE_CHECKING:
    import pandas as pd

_ONE_A_ROW = (  # the first columns of a data frame, after the parameters
    "value",
    "outcome",
    "attempts",
    "cpu_seconds",
    "wall_seconds",
    "elapsed_seconds",
    "error",
)


class Entry(NamedTuple):
    """An outcome in a run's history. Its residuals may have stayed on disk."""

    number: int  # in the order in which the solver asked, from 0
    elapsed_seconds: float  # the run's wall time when it ended
    outcome: Outcome
    read_residuals: Callable[[], Floats] | None = None

    def whole(self) -> Outcome:
        read = self.read_residuals
        return self.outcome if read is None else self.outcome._replace(residuals=read())


class Rows:
    """A table that is too large to hold. `rows[k]` and `rows[j:k]` read from the file.

    `np.asarray(rows)` reads all of it.
    """

    def __init__(self, read: Callable[[int, int], Floats], shape: tuple[int, int]) -> None:
        self._read, self.shape = read, shape  # `read` takes a start and a stop in the flat table

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        first, *rest = index if isinstance(index, tuple) else (index,)
        wanted, width = np.arange(len(self))[first], self.shape[1]
        rows = [
            self._read(k * width, (k + 1) * width)[tuple(rest)] for k in wanted.ravel().tolist()
        ]
        return np.array(rows) if wanted.ndim else rows[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self._read(0, self.shape[0] * self.shape[1]), dtype).reshape(self.shape)


@dataclass(frozen=True)
class History:
    """Every evaluation of one run, as `Results.history` gives it.

    Each array has one row an evaluation, in the order in which the solver asked, and in your units
    and sign. `len` counts the evaluations.

    Attributes
    ----------
    x : ndarray
        The points: (evaluations, n).
    names : tuple of str
        Of the parameters; empty if they have none.
    value : ndarray
        NaN after a failure.
    outcome : ndarray of str
        "ok", "not_finite", "error", "crash", "timeout" or "no_result". The last four are failures.
    attempts : ndarray
        1, or more after retries.
    cpu_seconds, wall_seconds : ndarray
        Of all its attempts.
    elapsed_seconds : ndarray
        The run's wall time when it ended.
    error : ndarray of str
        The end of the message of its last attempt that failed, or "".
    violation : ndarray
        The most by which a constraint failed.
    seed : ndarray
        The seed that a noisy function was given, or -1.
    outputs : dict of ndarray
        The named outputs, each NaN after a failure.
    residuals : array_like or None
        (evaluations, m), NaN after a failure; None for a function without any. Above 16 MB they
        stay in the file: `residuals[k]` reads a row, and `numpy.asarray` all.

    Examples
    --------
    >>> import snm_hpc
    >>> history = snm_hpc.load("cooling.h5").history("cooling", 2, "auto", 0)
    >>> history.names, history.residuals.shape, set(history.outcome)
    (('rate', 'room'), (40, 8), {'ok'})
    """

    x: Floats
    value: Floats
    outcome: NDArray[Any]
    attempts: Ints
    cpu_seconds: Floats
    wall_seconds: Floats
    elapsed_seconds: Floats
    error: NDArray[Any]
    violation: Floats
    seed: Ints
    names: tuple[str, ...] = ()
    outputs: dict[str, Floats] = field(default_factory=dict)
    residuals: Floats | Rows | None = None

    def __len__(self) -> int:
        return len(self.value)

    def to_pandas(self) -> "pd.DataFrame":
        """The evaluations as a data frame, without the residuals. It needs the extra `analysis`.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, under its name or else x0, x1 and so on, and for each
            attribute and named output. `violation` and `seed` are there if they were used.

        Examples
        --------
        >>> history = snm_hpc.load("cooling.h5").history("cooling", 2, "auto", 0)
        >>> list(history.to_pandas())[:4]
        ['rate', 'room', 'value', 'outcome']
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise missing_extra("a data frame", "pandas", "analysis") from error
        rest = {name: getattr(self, name) for name in _ONE_A_ROW}
        rest |= {"violation": self.violation} if self.violation.any() else {}
        rest |= {"seed": self.seed} if (self.seed >= 0).any() else {}
        rest |= {f"output.{k}" if k in rest else k: column for k, column in self.outputs.items()}
        names = self.names or [f"x{j}" for j in range(self.x.shape[1])]
        columns = [f"x.{name}" if name in rest else name for name in names]
        return pd.DataFrame(self.x, columns=columns).assign(**rest)


def history_of(entries: Sequence[Entry], n: int, outputs: Sequence[str] = ()) -> History:
    """Without the residuals."""
    outcomes = [entry.outcome for entry in entries]

    def column(field: str, dtype: type) -> NDArray[Any]:
        return np.array([getattr(each, field) for each in outcomes], dtype)

    return History(
        x=column("x", float).reshape(len(entries), n),
        value=column("value", float),
        outcome=np.array([each.ending.value for each in outcomes], object),
        attempts=column("attempts", np.int64),
        cpu_seconds=column("cpu_seconds", float),
        wall_seconds=column("wall_seconds", float),
        elapsed_seconds=np.array([entry.elapsed_seconds for entry in entries], float),
        error=column("error", object),
        violation=column("violation", float),
        seed=column("seed", np.int64),
        outputs={
            name: np.array(
                [np.nan if each.outputs is None else each.outputs[k] for each in outcomes]
            )
            for k, name in enumerate(outputs)
        },
    )


def entries_of(history: History) -> Iterator[Entry]:
    outputs = np.transpose(list(history.outputs.values()))
    for k in range(len(history)):
        outcome = Outcome(
            x=history.x[k],
            value=float(history.value[k]),
            ending=Ending(history.outcome[k]),
            outputs=outputs[k] if history.outputs else None,
            violation=float(history.violation[k]),
            seed=int(history.seed[k]),
            attempts=int(history.attempts[k]),
            cpu_seconds=float(history.cpu_seconds[k]),
            wall_seconds=float(history.wall_seconds[k]),
            error=history.error[k],
        )
        read = None
        if history.residuals is not None and outcome.has_value:
            read = partial(_row_of, history.residuals, k)
        yield Entry(k, float(history.elapsed_seconds[k]), outcome, read)


def _row_of(residuals: Floats | Rows, k: int) -> Floats:
    row: Floats = residuals[k]
    return row[~np.isnan(row)]  # a row that is shorter than the others is filled up with NaN


def best_entry(entries: Sequence[Entry], sign: float) -> Entry | None:
    """None if none has a value."""
    values = [sign * entry.outcome.value for entry in entries]
    order = best_first(values, [entry.outcome.violation for entry in entries])
    return entries[order[0]] if order.size and entries[order[0]].outcome.has_value else None
