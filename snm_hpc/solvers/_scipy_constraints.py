"""Reads `constraints=` in SciPy's forms: its two classes, `Bounds`, dicts, and lists of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._constraints import Constraints

_FORMS = "SciPy's LinearConstraint or NonlinearConstraint, or a dict with 'type' and 'fun'"


class _Limited(NamedTuple):
    """low <= function(x) <= high. A known function is cheap, and is called whenever it helps."""

    function: Callable[[Floats], Any]
    low: Any
    high: Any
    is_known: bool

    def at(self, x: Floats) -> Floats:
        returned = self.function(x.copy())
        try:
            if returned is None or np.iscomplexobj(returned):
                raise TypeError
            return np.array(returned, np.float64).ravel()
        except (TypeError, ValueError):
            raise InputError(
                f"a constraint must return real numbers, not {returned!r:.80}"
            ) from None


class ScipyConstraints:
    """The values of those that are not known are the outputs of each evaluation.

    Each function is first called at `start`, to learn how many values it has.
    """

    def __init__(self, given: Any, start: Floats) -> None:
        listed = given if isinstance(given, Sequence) else [given]
        self._parts = [_read(each, start.size) for each in listed]
        at_start = [part.at(start) for part in self._parts]
        self._sizes = [values.size for values in at_start]
        low, high = (self._side(name) for name in ("low", "high"))
        if not (low <= high).all():
            raise InputError("a constraint's lb must not be above its ub", "constraints")
        is_known = np.repeat([part.is_known for part in self._parts], self._sizes)
        # A row for each finite side: c = value - high, or c = low - value.
        above, below = np.flatnonzero(high < np.inf), np.flatnonzero((low > -np.inf) & (low < high))
        self._rows = np.concatenate([above, below])
        self._limits = np.concatenate([high[above], low[below]])
        self._signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self._is_known = is_known
        self._paid_for = {start.tobytes(): np.concatenate(at_start)[~is_known]}
        self.constraints = Constraints((low == high)[self._rows], is_known[self._rows], self._at)

    def outputs_at(self, x: Floats) -> Floats:
        known = self._paid_for.pop(x.tobytes(), None)
        return self._values(x, is_known=False) if known is None else known

    def _at(self, x: Floats, outputs: Floats | None) -> Floats:
        values = np.full(self._is_known.size, np.nan)
        values[self._is_known] = self._values(x, is_known=True)
        if outputs is not None:
            values[~self._is_known] = outputs
        return self._signs * (values[self._rows] - self._limits)

    def _values(self, x: Floats, is_known: bool) -> Floats:
        found = [np.empty(0)]
        for part, size in zip(self._parts, self._sizes, strict=True):
            if part.is_known == is_known:
                found.append(part.at(x))
                if found[-1].size != size:
                    raise InputError(f"a constraint returned {found[-1].size} values, not {size}")
        return np.concatenate(found)

    def _side(self, name: str) -> Floats:
        try:
            return np.concatenate(
                [
                    np.broadcast_to(np.asarray(getattr(part, name), np.float64).ravel(), size)
                    for part, size in zip(self._parts, self._sizes, strict=True)
                ]
            )
        except ValueError:
            raise InputError(
                "a constraint's lb and ub need one entry, or one for each of its values"
            ) from None


def _read(given: Any, n: int) -> _Limited:
    if isinstance(given, Mapping):
        kind, function = str(given.get("type")).lower(), given.get("fun")
        if kind not in ("eq", "ineq") or not callable(function):
            raise InputError("a constraint's dict needs a 'type', 'eq' or 'ineq', and a 'fun'")
        with_args = partial(_with_args, function, tuple(given.get("args", ())))
        return _Limited(with_args, 0.0, 0.0 if kind == "eq" else np.inf, is_known=False)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise InputError(f"a constraint must be {_FORMS}, not {given!r:.80}", "constraints")
    if hasattr(given, "fun"):
        return _Limited(given.fun, given.lb, given.ub, bool(np.any(given.keep_feasible)))
    matrix = getattr(given, "A", np.eye(n))
    matrix = np.atleast_2d(matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix))
    if matrix.shape[1] != n:
        raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns, but n is {n}")
    return _Limited(partial(np.matmul, matrix), given.lb, given.ub, is_known=True)


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Floats) -> Any:
    return function(x, *args)
