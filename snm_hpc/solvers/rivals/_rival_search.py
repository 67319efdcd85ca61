"""Drives a solver that calls the objective itself, through the same gate as ours."""

import contextlib
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.compiled._lines import clip
from snm_hpc.problems._objective import Objective
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.rivals._local_run import Fun, LocalRun
from snm_hpc.solvers.search._box import FAR, Box
from snm_hpc.solvers.search._gate import OPEN, Gate, value_at
from snm_hpc.solvers.search._search import Search, SearchSpec, random_start

_BLIND_EVALUATIONS = 1000  # a coordinate
_BLIND_DESCENT = 20  # likewise, where a restart can follow


class _BudgetSpent(BaseException):
    """Not an Exception, so that a solver's own error handling lets it pass."""


class _Blind(BaseException):
    """Ends one descent."""


class RivalSearch(Search):
    """The solver sees the free coordinates only, and its points are clipped to the box."""

    def __init__(self, solver: Callable[..., Any], is_a_library: bool, spec: SearchSpec) -> None:
        super().__init__(spec)
        self._solver, self._is_a_library = solver, is_a_library
        self._gives_up_at = -1  # the count at which a descent that has seen no value ends
        self._values = np.empty(spec.box.free.size)
        point = spec.start.copy()
        self._value_of = bind(_value_of, self.gate, self._objective, spec.box, point, self._values)

    def _run(self, between_slices: Callable[[], None]) -> None:
        box, state = self.spec.box, self.gate.state

        def end_slice() -> None:
            self._stop_clocks()
            self.status = self._reason_to_end() or self._blindness()
            if self.status is not None:
                raise _BudgetSpent
            between_slices()
            self._begin_slice()

        def fun(x: ArrayLike) -> float:
            if self.status is not None:
                raise _BudgetSpent
            values = np.ravel(x)
            if values.size != box.free.size:
                raise ValueError(f"the solver passed {values.size} values, not {box.free.size}")
            self._values[:] = values
            value = self._value_of()
            if state.closed != OPEN:
                end_slice()
            if self._gives_up_at >= 0:
                self._watch_for_blindness(value)
            return value

        def at_once(rows: Floats) -> list[float]:
            if self.spec.workers == 1:
                return list(map(fun, rows))
            points = np.tile(box.lower, (len(rows), 1))
            points[:, box.free] = np.clip(rows, box.lower[box.free], box.upper[box.free])
            values: list[float] = []
            while len(values) < len(points):
                values += self.values_at(points[len(values) :])
                if state.closed != OPEN:
                    end_slice()
            return values

        self._begin_slice()
        try:
            with contextlib.suppress(_BudgetSpent):
                self._descend(fun, at_once)
                self.status = self.status or Status.RETURNED
        finally:
            self._stop_clocks()

    def _blindness(self) -> Status | None:
        """Without a budget, some libraries never give up on an objective that is NaN everywhere."""
        is_blind = self.gate.state.best_value == np.inf and not self.spec.budget.is_finite
        has_tried = self.evaluations > _BLIND_EVALUATIONS * self.spec.start.size
        return Status.NO_FINITE_VALUE if is_blind and has_tried else None

    def _descend(self, fun: Fun, at_once: Callable[[Floats], list[float]]) -> None:
        box, start, options = self.spec.box, self.spec.start, dict(self.spec.options)
        if box.free.size == 0:
            fun(np.empty(0))
            return
        multistart, state = options.pop("multistart"), self.gate.state
        bounds = np.column_stack([box.lower, box.upper])[box.free]
        bounds[np.abs(bounds) == FAR] *= np.inf
        seeds = np.random.default_rng(self.spec.seed)
        for restarts in itertools.count():
            before, seed = state.evaluations, int(seeds.integers(2**31))
            self._gives_up_at = before + _BLIND_DESCENT * (box.free.size + 1) if multistart else -1
            given = start[box.free], bounds.copy(), seed, restarts, self.spec.workers
            with contextlib.suppress(_Blind):
                self._solver(LocalRun(fun, *given, at_once), **options)
            if state.evaluations == before:
                raise RuntimeError("the solver returned without evaluating the objective")
            if not multistart:
                return
            start = random_start(box, int(seeds.integers(2**63)))

    def _watch_for_blindness(self, value: float) -> None:
        """Some libraries never return from a start around which f has no value."""
        if value < np.inf:
            self._gives_up_at = -1
        elif self.gate.state.evaluations >= self._gives_up_at and self._is_a_library:
            raise _Blind


def as_local_solver(solver: Callable[..., Any]) -> Callable[..., Any]:
    """A user's solver, which takes (fun, x0, bounds, seed, **options)."""
    return lambda run, /, **options: solver(*run[:4], **options)


@kernel
def _value_of(gate: Gate, objective: Objective, box: Box, point: Floats, values: Floats) -> float:
    for k in range(values.size):
        j = box.free[k]
        point[j] = clip(values[k], box.lower[j], box.upper[j])
    return value_at(gate, objective, point)
