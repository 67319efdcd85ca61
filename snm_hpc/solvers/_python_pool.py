"""The pool in which `minimize` and `fit` evaluate a caller's function."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._callers import InChildren
from snm_hpc.evaluation._evaluator import Traits
from snm_hpc.evaluation._pool import LocalPool, Map, MapPool, Pool
from snm_hpc.evaluation._supervisor import Supervisor
from snm_hpc.problems._returned import Reading, reading_of
from snm_hpc.processes._seat import Seat
from snm_hpc.solvers._options import count
from snm_hpc.solvers._registry import MOST_WORKERS

Workers = int | Map | None
_WORKERS_OF_A_MAP = 8  # that does not show its size
_WORKERS = count(1)


@dataclass(frozen=True)
class CallersFunction:
    """As picklable as its parts are, since a caller's `map` may send it to another process."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    has_residuals: bool
    outputs_at: Callable[[Floats], Floats] | None

    def __call__(self, x: Floats, seed: int = 0) -> Reading:
        reading = reading_of(self.function(x.copy(), *self.args), self.has_residuals)
        return reading._replace(outputs=self.outputs_at(x)) if self.outputs_at else reading


def count_of(workers: Workers, cores: Any) -> int:
    """How many points are evaluated at once."""
    if callable(workers):
        pool = getattr(workers, "__self__", None)
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        return int(count(size or _WORKERS_OF_A_MAP).read("cores", cores))
    if cores is not None:
        raise InputError("from Python, write `workers` for a number of processes", "cores")
    if workers == -1:
        return min(len(os.sched_getaffinity(0)), MOST_WORKERS)
    return int(_WORKERS.read("workers", workers))


def pool_for(function: CallersFunction, traits: Traits, workers: Workers, count: int) -> Pool:
    if callable(workers) or count == 1:
        return MapPool(workers if callable(workers) else map, function, traits.constraints)
    supervisor = Supervisor(InChildren(function, count), constraints=traits.constraints)
    return LocalPool(supervisor, [Seat()] * count)
