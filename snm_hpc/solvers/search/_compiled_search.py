"""What a compiled solver provides, and the search that drives one."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from snm_hpc._arrays import Arrays
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.problems._subspace import new_subspace
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.search import _convergence, _gate
from snm_hpc.solvers.search._box import FAR
from snm_hpc.solvers.search._format_1 import from_format_1, is_format_1
from snm_hpc.solvers.search._random import Generator
from snm_hpc.solvers.search._saved_state import named_arrays, restore_into
from snm_hpc.solvers.search._search import Search, SearchSpec
from snm_hpc.solvers.search._workspace import Workspace

State = TypeVar("State")


class CompiledSolver(NamedTuple, Generic[State]):
    """A solver whose whole state is tuples of arrays and records, and so can be saved.

    Attributes:
        new_state: allocates that state. The start is the workspace's current point.
        advance: a kernel that evaluates through the gate until `may_go_on` is false, and goes on
            from there when it is called again. It ends the search with the gate's `finish`.
        floats: how many it allocates at n, beside the few dozen vectors that any solver may.
        uses_subspaces: whether incremental evaluation is of any use to it.
    """

    new_state: Callable[[Workspace, Options], State]
    advance: Callable[[Workspace, State], None]
    floats: Callable[[int, Options], int]
    uses_subspaces: bool = True


class CompiledSearch(Search):
    def __init__(self, solver: CompiledSolver[Any], spec: SearchSpec) -> None:
        solver = solver if spec.box.free.size else _NOTHING_IS_FREE
        is_incremental = solver.uses_subspaces and spec.options["evaluation"] == "incremental"
        super().__init__(spec, is_incremental)
        subspace = new_subspace(self._objective, spec.start)
        work = self._work = Workspace(
            self.gate, self._objective, spec.box, subspace, Generator.new(word=spec.seed)
        )
        self._state = solver.new_state(work, spec.options)
        self._probe = _convergence.Probe.new(epsilon=spec.options["epsilon"])
        self._pauses_each_iteration = False
        self._advance = bind(solver.advance, work, self._state)
        if not spec.options.get("multistart"):
            self._advance_probe = bind(_convergence.advance, work, self._probe, np.zeros(1))

    def run(self, between_slices: Callable[[], None]) -> None:
        while self.status is None:
            pause = self.iterations + 1 if self._pauses_each_iteration else _gate.NO_LIMIT
            self.gate.state["pause_at_iteration"] = pause
            self._begin_slice()
            try:
                (self._advance_probe if self._probe["is_running"] else self._advance)()
            finally:
                self._stop_clocks()
            self._review()
            self.status = self._reason_to_end()
            if self.status is None:
                between_slices()

    def pause_each_iteration(self) -> None:
        self._pauses_each_iteration = True

    def state(self) -> Arrays:
        return named_arrays(
            gate=self.gate,
            subspace=self._work.subspace,
            generator=self._work.generator,
            solver=self._state,
            probe=self._probe,
            spent=self._spent,
        )

    def restore(self, saved: Arrays) -> bool:
        return restore_into(self.state(), from_format_1(saved) if is_format_1(saved) else saved)

    def _review(self) -> None:
        """Take back a claim of success that needs more work."""
        state, probe = self.gate.state, self._probe
        if state["closed"] == _gate.CONVERGED:
            if np.abs(self.gate.best_point).max() > FAR / 2:  # it ran off through an open side
                state["closed"] = _gate.FALSE_CONVERGENCE
                return
            if probe["is_running"] or not self.spec.box.free.size or state["best_value"] == np.inf:
                return
            probe["is_running"] = True
        elif state["closed"] == _gate.TARGET and self._objective.entry["partial"]:
            # Summed in another order, the full value can lie a rounding error above the target.
            state["best_value"] = self.spec.problem(self.gate.best_point)
            if state["best_value"] <= state["target"]:
                return
        else:
            return
        is_spent = state["evaluations"] >= state["max_evaluations"]
        state["closed"] = _gate.MAX_EVALS if is_spent else _gate.PAUSED


@kernel
def _evaluate_the_start(work: Workspace, _: None) -> None:
    _gate.value_at(work.gate, work.objective, work.subspace.point)
    _gate.finish(work.gate, _gate.CONVERGED)


_NOTHING_IS_FREE = CompiledSolver(lambda *_: None, _evaluate_the_start, lambda *_: 0, False)
