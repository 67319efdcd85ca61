"""An objective in n dimensions, as Python sees it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import InputError
from snm_hpc.compiled._jit import address_for, bind, kernel
from snm_hpc.problems._objective import EntryPoints, Objective, evaluate
from snm_hpc.problems._returned import as_number
from snm_hpc.problems._transforms import IDENTITY, Transform, apply_transform

_NO_INDICES = np.empty(0, np.int64)


@dataclass(frozen=True)
class MachineCode:
    """The machine code of an objective, and what it reads besides the point."""

    whole: int  # an address
    function: object  # the numba function at that address, and all else that must stay alive
    partial: Callable[[], int] | None = None  # compiles on demand, and gives the address
    term_count: int = 0
    data: Floats = field(default_factory=lambda: np.empty(0))
    reader_offsets: Ints = field(default_factory=lambda: _NO_INDICES)
    readers: Ints = field(default_factory=lambda: _NO_INDICES)
    direct: Callable[[Floats, Floats, int], float] | None = None  # a built-in's `whole`, for Python


class Problem:
    """Callable on an array of n values.

    Attributes:
        bounds: (n, 2), or None if the objective brings no box.
        f_min, x_min: the global minimum and a point that attains it, or None if unknown.
    """

    def __init__(
        self,
        n: int,
        code: MachineCode | Callable[[Floats], Any],
        bounds: Floats | None = None,
        f_min: float | None = None,
        x_min: Floats | None = None,
        transform: Transform = IDENTITY,
    ) -> None:
        self.n, self.bounds, self.f_min, self.x_min = n, bounds, f_min, x_min
        self._code, self._transform = code, transform
        self._bound = threading.local()

    def __call__(self, x: ArrayLike) -> float:
        point = np.ascontiguousarray(x, np.float64)
        if point.shape != (self.n,):
            raise InputError(f"this function takes {self.n} values, not the shape {point.shape}")
        code = self._code
        if not isinstance(code, MachineCode):
            return _call_python(code, point)
        if code.direct is not None and self._transform is IDENTITY:
            return code.direct(point, code.data, code.term_count)
        if not hasattr(self._bound, "call"):
            compile_for_python(self)
        self._bound.point[:] = point
        return self._bound.call()


def compile_for_python(problem: Problem) -> None:
    """What the first call from this thread would compile."""
    if isinstance(problem._code, MachineCode) and not hasattr(problem._bound, "call"):
        problem._bound.point, objective = np.empty(problem.n), objective_of(problem, False)[0]
        problem._bound.call = bind(_evaluate, objective, problem._bound.point)


def is_made_of_terms(problem: Problem) -> bool:
    """A built-in, or a `PartlySeparable`."""
    return isinstance(problem._code, MachineCode) and problem._code.partial is not None


def is_compiled(problem: Problem) -> bool:
    return isinstance(problem._code, MachineCode)


def objective_of(
    problem: Problem,
    incremental: bool,
    entry: EntryPoints | None = None,
    scratch: Floats | None = None,
) -> tuple[Objective, object]:
    """The kernels' view for one search, and an object that must be kept as long as it is used."""
    code, transform = problem._code, problem._transform
    is_rotated = len(transform.blocks) > 0
    entry = EntryPoints() if entry is None else entry
    if scratch is None or is_rotated:
        scratch = np.empty(problem.n * (1 + is_rotated))
    if not isinstance(code, MachineCode):
        return python_objective(partial(_call_python, code, scratch), entry, scratch)
    entry.whole, entry.term_count = code.whole, code.term_count
    if transform is not IDENTITY:
        entry.transform = address_for(apply_transform, transform, scratch, scratch)
    entry.is_quick = code.direct is not None
    if incremental and code.partial is not None and not is_rotated:
        entry.partial = code.partial()
    return Objective(entry, code.data, code.reader_offsets, code.readers, transform, scratch), code


def python_objective(
    call: Callable[[], float], entry: EntryPoints, scratch: Floats
) -> tuple[Objective, object]:
    """Likewise, for a callable that finds its point in `scratch`."""
    entry.python = id(call)
    return Objective(entry, np.empty(0), _NO_INDICES, _NO_INDICES, IDENTITY, scratch), call


@kernel
def _evaluate(objective: Objective, x: Floats) -> float:
    return evaluate(objective, x)


def _call_python(function: Callable[[Floats], Any], x: Floats) -> float:
    value = function(x.copy())  # the objective may change or keep its argument
    return value if isinstance(value, float) else as_number(value)


def call_objective(function: Callable[[Floats], Any], x: Floats) -> Any:
    return function(x.copy())


def is_in_objective(frame: FrameType | None) -> bool:
    """Whether a search is waiting for a Python objective. An exception there leaves it whole."""
    callers = _call_python.__code__, call_objective.__code__
    while frame is not None and frame.f_code not in callers:
        frame = frame.f_back
    return frame is not None
