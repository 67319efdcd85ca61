"""Drives one of our compiled solvers."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from snm_hpc.problems._jit import bind
from snm_hpc.problems._subspace import new_subspace
from snm_hpc.solvers import _gate, _nm, _probe
from snm_hpc.solvers._box import FAR
from snm_hpc.solvers._core import Core
from snm_hpc.solvers._random import new_generator
from snm_hpc.solvers._search import Search, Task
from snm_hpc.solvers._simplex import new_simplex


class SimplexSearch(Search):
    """`solver` is a module with `capacity`, `new_state` and the kernel `advance`."""

    def __init__(self, solver: ModuleType, task: Task) -> None:
        if task.box.free.size == 0:  # one evaluation is all there is to do
            solver, task = _nm, task._replace(options={"tau": 1.0, **task.options})
        super().__init__(task, solver is not _nm and task.options["evaluation"] == "incremental")
        generator = new_generator()
        generator["word"] = task.seed
        simplex = new_simplex(solver.capacity(task.box.free.size, task.options), task.options)
        self._core = Core(self.gate, simplex, new_subspace(self._objective, task.start), generator)
        self._state = solver.new_state(self._core, task.box, task.options)
        self._probe = _probe.new_probe()
        self._probe["epsilon"] = task.options["epsilon"]
        self._pauses_each_iteration = False
        shared = self._core, self._objective, task.box
        self._advance = bind(solver.advance, *shared, self._state)
        if not task.options.get("multistart"):
            self._advance_probe = bind(_probe.advance, *shared, self._probe)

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

    @property
    def iterations(self) -> int:
        return int(self._core.simplex.state["iterations"])

    def state(self) -> dict[str, Any]:
        everything = (self._core, self._state, self._probe, self._spent)
        return {f"array{index}": array for index, array in enumerate(_arrays_in(everything))}

    def _review(self) -> None:
        """Take back a claim of success that needs more work."""
        state, probe = self.gate.state, self._probe
        if state["closed"] == _gate.CONVERGED:
            if np.abs(self.gate.best_point).max() > FAR / 2:  # it ran off through an open side
                state["closed"] = _gate.FALSE_CONVERGENCE
                return
            if probe["is_running"] or not self.task.box.free.size or state["best_value"] == np.inf:
                return
            probe["is_running"] = True
        elif state["closed"] == _gate.TARGET and self._objective.entry["partial"]:
            # Summed in another order, the full value can lie a rounding error above the target.
            state["best_value"] = self.task.problem(self.gate.best_point)
            if state["best_value"] <= state["target"]:
                return
        else:
            return
        is_spent = state["evaluations"] >= state["max_evaluations"]
        state["closed"] = _gate.MAX_EVALS if is_spent else _gate.PAUSED


def _arrays_in(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from _arrays_in(item)
    elif isinstance(value, np.void):
        yield value.base.view(np.uint8)  # type: ignore[attr-defined]
    else:
        yield value
