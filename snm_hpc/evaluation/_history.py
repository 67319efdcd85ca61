"""Every evaluation of one run. Light: workers and readers both use it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import missing_extra
from snm_hpc.evaluation._attempt import Ending, Evaluation

if TYPE_CHECKING:
    import pandas as pd


class Entry(NamedTuple):
    number: int  # in the order in which the solver asked, from 0
    elapsed_seconds: float  # the run's wall time when it ended
    evaluation: Evaluation


@dataclass(frozen=True)
class History:
    """One row an evaluation, in the order in which the solver asked, in the user's units and sign.

    Attributes:
        x: (evaluations, n).
        value: NaN after a failure.
        outcome: "ok", "not_finite", "error", "crash", "timeout" or "no_result".
        attempts: 1, or more after retries.
        cpu_seconds, wall_seconds: of all its attempts.
        elapsed_seconds: the run's wall time when it ended.
        error: of its last attempt that failed, or "".
        names: of the parameters; empty if they have none.
    """

    x: Floats
    value: Floats
    outcome: NDArray[Any]
    attempts: Ints
    cpu_seconds: Floats
    wall_seconds: Floats
    elapsed_seconds: Floats
    error: NDArray[Any]
    names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    def to_pandas(self) -> "pd.DataFrame":
        """With a column for each parameter: its name, or else x0, x1 and so on."""
        try:
            import pandas as pd
        except ImportError as error:
            raise missing_extra("a data frame", "pandas", "analysis") from error
        rest = {name: column for name, column in vars(self).items() if name not in ("x", "names")}
        names = self.names or [f"x{j}" for j in range(self.x.shape[1])]
        columns = [f"x.{name}" if name in rest else name for name in names]
        return pd.DataFrame(self.x, columns=columns).assign(**rest)


def history_of(entries: Sequence[Entry], n: int) -> History:
    evaluations = [entry.evaluation for entry in entries]

    def column(field: str, dtype: type) -> NDArray[Any]:
        return np.array([getattr(each, field) for each in evaluations], dtype)

    return History(
        x=column("x", float).reshape(len(entries), n),
        value=column("value", float),
        outcome=np.array([each.ending.value for each in evaluations], object),
        attempts=column("attempts", np.int64),
        cpu_seconds=column("cpu_seconds", float),
        wall_seconds=column("wall_seconds", float),
        elapsed_seconds=np.array([entry.elapsed_seconds for entry in entries], float),
        error=column("error", object),
    )


def entries_of(history: History) -> Iterator[Entry]:
    columns = history.value, history.attempts, history.cpu_seconds, history.wall_seconds
    for k, (value, *costs) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        ending, (attempts, cpu, wall) = Ending(history.outcome[k]), costs
        evaluation = Evaluation(history.x[k], value, ending, attempts, cpu, wall, history.error[k])
        yield Entry(k, float(history.elapsed_seconds[k]), evaluation)


def best_row(history: History, sign: float) -> int | None:
    """The first of the best finite values."""
    is_finite = np.isfinite(history.value)
    ranked = np.where(is_finite, sign * history.value, np.inf)
    return int(ranked.argmin()) if is_finite.any() else None
