"""Calls a caller's function after each iteration, as SciPy does."""

import inspect
from collections.abc import Callable
from typing import Any

from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._search import Search


def wants_result(callback: Callable[..., Any] | None) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}  # type: ignore[arg-type]
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


class _Intermediate(dict[str, Any]):
    """Its entries are attributes too, as in SciPy."""

    def __init__(self, **entries: Any) -> None:
        super().__init__(entries)
        vars(self).update(entries)


def reporter(search: Search, callback: Callable[..., Any] | None) -> Callable[[], None]:
    """To be called between slices, and once at the end."""
    if callback is None:
        return lambda: None
    search.pauses_each_iteration = True
    is_by_result, reported = wants_result(callback), 0

    def report() -> None:
        nonlocal reported
        if search.iterations == reported:
            return
        reported, x = search.iterations, search.gate.best_point.copy()
        try:
            if is_by_result:
                fun, nfev = search.gate.state.best_value, search.evaluations
                callback(intermediate_result=_Intermediate(x=x, fun=fun, nit=reported, nfev=nfev))
            else:
                callback(x)
        except StopIteration:
            search.status = search.status or Status.CALLBACK

    return report
