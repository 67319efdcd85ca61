"""What a compiled solver provides, and how a search drives one."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from snm_hpc._arrays import Arrays, Floats
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.compiled._record import Record
from snm_hpc.evaluation._better import standing_of
from snm_hpc.problems._subspace import new_subspace
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search import _gate
from snm_hpc.solvers.search._driver import Driver
from snm_hpc.solvers.search._format_1 import from_format_1, is_format_1
from snm_hpc.solvers.search._random import Generator
from snm_hpc.solvers.search._saved_state import named_arrays, restore_into
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._workspace import ROUNDS_AT_ONCE, Handover, HandoverState, Workspace

State = TypeVar("State")
_OWN_ENDS = (_gate.CONVERGED, _gate.FALSE_CONVERGENCE, _gate.IT_MAX)


class CompiledSolver(NamedTuple, Generic[State]):
    """A solver whose whole state is tuples of arrays and records, and so can be saved.

    Attributes:
        new_state: allocates that state. The start is the workspace's current point.
        advance: a kernel that evaluates through the gate until `may_go_on` is false, and goes on
            from there when it is called again. It ends the search with the gate's `finish`.
        floats: how many it allocates at n, beside the few dozen vectors that any solver may.
        uses_subspaces: whether incremental evaluation is of any use to it.
        load: allocates and compiles the part that the gate's `wanted_part` names, or with None all.
    """

    new_state: Callable[[Workspace, Options], State]
    advance: Callable[[Workspace, State], None]
    floats: Callable[[int, Options], int]
    uses_subspaces: bool = True
    load: Callable[[State, int | None], None] = lambda *_: None


class Stage(Record):
    is_checking: bool


class CompiledDriver(Driver):
    """`check` takes over where the solver claims convergence, and upholds or refutes that.

    It is None for a solver that checks its own claims.
    """

    def __init__(
        self,
        solver: CompiledSolver[Any],
        check: CompiledSolver[Any] | None,
        search: Search,
        start: Floats,
        options: Options | None = None,
    ) -> None:
        spec = self.spec = search.spec
        self.gate, self._options = search.gate, options or spec.options
        if spec.box.free.size == 0:
            solver, check = _NOTHING_IS_FREE, None
        is_incremental = solver.uses_subspaces and self._options["evaluation"] == "incremental"
        objective = search.objective(is_incremental)
        start, generator = start.copy(), Generator(word=spec.seed)
        subspace = new_subspace(objective, start, search.vitals.point)
        self._work = Workspace(
            self.gate, objective, spec.box, start, subspace, generator, self._new_handover(search)
        )
        self._check = None if self._options.get("multistart") else check
        self._stage = Stage()
        self._solver, (self._state, self._advance) = solver, self._start(solver)
        self._check_state: object = None

    def run(self, search: Search) -> None:
        state = self.gate.state
        while search.status is None:
            state.pause_at_iteration = search.next_pause()
            search.clocks.begin_slice()
            try:
                self._advance()
            finally:
                search.clocks.stop()
            if wanted := state.wanted_part:
                state.wanted_part = 0
                self._solver.load(self._state, wanted - 1)
            self._review(search)
            search.between_slices()

    def compile_all(self) -> None:
        self._solver.load(self._state, None)
        if self._check is not None:
            self._start(self._check)

    def state(self) -> Arrays:
        return named_arrays(
            subspace=self._work.subspace,
            generator=self._work.generator,
            solver=self._state,
            stage=self._stage,
            check=self._check_state,
        )

    def restore(self, shared: Arrays, saved: Arrays) -> bool:
        saved = from_format_1(saved) if is_format_1(saved) else saved
        self._solver.load(self._state, None)
        check_state, advance = None, self._advance
        if self._check is not None and any(name.startswith("check.") for name in saved):
            check_state, advance = self._start(self._check)
        if not restore_into(shared | self.state() | named_arrays(check=check_state), saved):
            return False
        self._check_state, self._advance = check_state, advance
        if self._stage.is_checking and check_state is None:
            self._begin_check()
        return True

    def _new_handover(self, search: Search) -> Handover:
        workers, n = self.spec.workers, self.spec.start.size
        rows = ROUNDS_AT_ONCE * workers if workers > 1 else 0
        handover = Handover(HandoverState(workers=workers), np.zeros((rows, n)), np.zeros(rows))
        if workers > 1:
            self._hand_over = partial(_take_over, search, handover)
            handover.state.python = id(self._hand_over)
        return handover

    def _start(self, solver: CompiledSolver[State]) -> tuple[State, Callable[[], None]]:
        state = solver.new_state(self._work, self._options)
        return state, bind(solver.advance, self._work, state)

    def _begin_check(self) -> None:
        assert self._check is not None
        self._stage.is_checking = True
        self._check_state, self._advance = self._start(self._check)

    def _review(self, search: Search) -> None:
        """Take back a claim that is false, or that needs more work."""
        state = self.gate.state
        if state.closed in _OWN_ENDS and _gate.looks_unbounded(self.gate):
            state.closed = _gate.UNBOUNDED
            return
        if state.closed == _gate.CONVERGED:
            if self._check is None or self._stage.is_checking or state.best_value == np.inf:
                return
            self._begin_check()
        elif state.closed == _gate.TARGET and self._work.objective.entry.partial:
            # Summed in another order, the full value can lie a rounding error above the target.
            state.best_value = self.spec.problem(self.gate.best_point)
            if state.best_value <= state.target:
                return
        else:
            return
        state.closed = _gate.PAUSED if search.evaluations_left > 0 else _gate.MAX_EVALS


def _take_over(search: Search, handover: Handover) -> float:
    outcomes = search.outcomes_at(handover.points[: handover.state.count])
    handover.values[: len(outcomes)] = [standing_of(outcome).value for outcome in outcomes]
    return float(len(outcomes))


@kernel
def _evaluate_the_start(work: Workspace, _: None) -> None:
    _gate.value_at(work.gate, work.objective, work.subspace.point)
    _gate.finish(work.gate, _gate.CONVERGED)


_NOTHING_IS_FREE = CompiledSolver(lambda *_: None, _evaluate_the_start, lambda *_: 0, False)
