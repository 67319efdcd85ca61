"""Drives a solver that calls the objective itself, through the same gate as ours."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.compiled._lines import clip
from snm_hpc.evaluation._better import standing_of
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.problems._objective import Objective
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.rivals._local_run import LocalRun
from snm_hpc.solvers.search._ask_tell_driver import constraints_for_a_solver
from snm_hpc.solvers.search._box import Box, free_bounds, random_start, whole_points
from snm_hpc.solvers.search._driver import Driver, SearchEnded
from snm_hpc.solvers.search._gate import OPEN, Gate, value_at
from snm_hpc.solvers.search._search import Search

_BLIND_EVALUATIONS = 1000  # a coordinate
_BLIND_DESCENT = 20  # likewise, where a restart can follow


class _Blind(BaseException):
    """Ends one descent."""


class RivalDriver(Driver):
    """The solver sees the free coordinates only, and its points are clipped to the box."""

    def __init__(
        self, solver: Callable[..., Any], is_a_library: bool, search: Search, start: Floats
    ) -> None:
        self._solver, self._is_a_library, self._start = solver, is_a_library, start
        self._gives_up_at = -1  # the count at which a descent that has seen no value ends
        box = search.spec.box
        self._values, self._value_of = np.empty(box.free.size), None
        if search.spec.evaluator is None:
            given = search.gate, search.objective(), box, start.copy(), self._values
            self._value_of = bind(_value_of, *given)

    def run(self, search: Search) -> None:
        box, state = search.spec.box, search.gate.state
        leaving: list[BaseException] = []  # a solver may catch it, and call again

        def evaluate(x: ArrayLike, is_whole: bool) -> Any:
            if leaving:
                raise leaving[0]
            values = np.ravel(x)
            if values.size != box.free.size:
                raise ValueError(f"the solver passed {values.size} values, not {box.free.size}")
            self._values[:] = values
            try:
                if is_whole or self._value_of is None:
                    (outcome,) = search.outcomes_at(whole_points(box, self._values[None]))
                    value = standing_of(outcome).value
                else:
                    value = self._value_of()
                if state.closed != OPEN:
                    self._next_slice(search)
            except SearchEnded as end:
                leaving.append(end)
                raise
            if self._gives_up_at >= 0:
                self._watch_for_blindness(value, state.evaluations)
            return outcome._replace(x=outcome.x[box.free]) if is_whole else value

        @functools.lru_cache(maxsize=2 * box.free.size + 2)  # a gradient's points, and its centre
        def remembered(x: bytes) -> Outcome:
            return evaluate(np.frombuffer(x), is_whole=True)

        search.clocks.begin_slice()
        said = self._descend(
            search,
            functools.partial(evaluate, is_whole=False),
            lambda x: remembered(np.asarray(x, np.float64).tobytes()),
        )
        if leaving:
            raise leaving[0]
        search.status = Status.RETURNED
        if said is Status.CONVERGED and search.spec.traits.constraints:  # which our check ignores
            search.status, search.remark = Status.CONVERGED, "That check is the library's own."

    def _next_slice(self, search: Search) -> None:
        """Without a budget, some libraries never give up on an objective that is NaN everywhere."""
        search.next_slice()
        is_blind = search.gate.state.best_value == np.inf and not search.spec.budget.is_finite
        if is_blind and search.evaluations > _BLIND_EVALUATIONS * self._start.size:
            raise SearchEnded(Status.NO_FINITE_VALUE)

    def _descend(
        self,
        search: Search,
        fun: Callable[[Floats], float],
        outcome_at: Callable[[Floats], Outcome],
    ) -> object:
        """Returns what the last descent did."""
        spec, state, start, said = search.spec, search.gate.state, self._start, None
        box, options = spec.box, dict(spec.options)
        if box.free.size == 0:
            return fun(np.empty(0))
        multistart, seeds = options.pop("multistart"), np.random.default_rng(spec.seed)
        for restarts in itertools.count():
            before, seed = state.evaluations, int(seeds.integers(2**31))
            self._gives_up_at = before + _BLIND_DESCENT * (box.free.size + 1) if multistart else -1
            given = start[box.free], free_bounds(box), seed, restarts, outcome_at
            with contextlib.suppress(_Blind):
                said = self._solver(
                    LocalRun(fun, *given, constraints_for_a_solver(spec)), **options
                )
            if state.evaluations == before and not restarts:
                raise RuntimeError("the solver returned without evaluating the objective")
            if type(said) is str and not search.remark:
                warnings.warn(said, stacklevel=1)
                search.remark = said
            if not multistart or state.evaluations == before:
                break
            start = random_start(box, int(seeds.integers(2**63)))
        return said

    def _watch_for_blindness(self, value: float, evaluations: int) -> None:
        """Some libraries never return from a start around which f has no value."""
        if value < np.inf:
            self._gives_up_at = -1
        elif evaluations >= self._gives_up_at and self._is_a_library:
            raise _Blind


def as_local_solver(solver: Callable[..., Any]) -> Callable[..., None]:
    """A user's solver, which takes (fun, x0, bounds, seed, **options)."""

    def descend(run: LocalRun, /, **options: Any) -> None:
        solver(*run[:4], **options)

    return descend


@kernel
def _value_of(gate: Gate, objective: Objective, box: Box, point: Floats, values: Floats) -> float:
    for k in range(values.size):
        j = box.free[k]
        point[j] = clip(values[k], box.lower[j], box.upper[j])
    return value_at(gate, objective, point)
