"""How a search drives a solver that asks and is told. Nothing here is compiled."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.problems._problem import compile_for_python
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._ask_tell import (
    AskAndTell,
    Estimate,
    Normals,
    Steps,
    Task,
    TaskConstraints,
)
from snm_hpc.solvers.search._box import free_bounds, whole_points
from snm_hpc.solvers.search._driver import Driver
from snm_hpc.solvers.search._gate import OPEN, looks_unbounded
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec

_EARLIER_AT_ONCE = 64  # outcomes, each of which may have many residuals


class AskAndTellDriver(Driver):
    def __init__(
        self,
        new_solver: Callable[[Task], AskAndTell],
        uses_earlier: bool,
        search: Search,
        start: Floats,
    ) -> None:
        self._box, self._uses_earlier = search.spec.box, uses_earlier
        self._solver = (new_solver if self._box.free.size else _OnlyTheStart)(_task(search, start))
        if search.spec.evaluator is None:
            compile_for_python(search.spec.problem)

    def run(self, search: Search) -> None:
        solver, state, before = self._solver, search.gate.state, search.iterations
        search.clocks.begin_slice()
        if self._uses_earlier and search.spec.evaluator:
            search.take_in(map(search.spec.evaluator.reply_to_reused, search.spec.reused))
        while True:
            pause = search.next_pause()
            rows = solver.ask()
            state.iterations = before + solver.iterations
            if not len(rows):
                break
            if state.closed != OPEN or state.iterations >= pause:
                search.next_slice()
            if (outcomes := self._outcomes_at(search, whole_points(self._box, rows))) is not None:
                solver.tell([self._in_free_coordinates(outcome) for outcome in outcomes])
        search.clocks.stop()
        search.between_slices()
        if search.status != Status.TARGET:
            search.status = Status.UNBOUNDED if looks_unbounded(search.gate) else solver.status

    def tell_earlier(self, outcomes: Iterable[Outcome]) -> bool:
        if not self._uses_earlier:
            return False
        box = self._box
        inside = (o for o in outcomes if ((box.lower <= o.x) & (o.x <= box.upper)).all())
        while some := list(itertools.islice(inside, _EARLIER_AT_ONCE)):
            self._solver.tell_earlier([self._in_free_coordinates(outcome) for outcome in some])
        return True

    def estimate(self) -> Estimate:
        box = self._box
        outcome, standard_error, jacobian, errors, normals = self._solver.estimate()
        if outcome is not None:
            outcome = outcome._replace(x=whole_points(box, outcome.x[None])[0])
        if jacobian is None:
            return Estimate(outcome, standard_error)
        whole = np.full((len(jacobian), box.lower.size), np.nan)
        whole_errors = np.full(box.lower.size, np.nan)
        whole[:, box.free], whole_errors[box.free] = jacobian, 0.0 if errors is None else errors
        if normals is not None:
            is_free = np.arange(box.lower.size) == box.free[:, None]
            normals = Normals(*(rows @ is_free for rows in normals))
        return Estimate(outcome, standard_error, whole, whole_errors, normals)

    def _outcomes_at(self, search: Search, points: Floats) -> list[Outcome] | None:
        """None if the solver was told earlier outcomes instead.

        One worker takes the points one by one, so that a target or a time limit ends the batch.
        """
        outcomes: list[Outcome] = []
        for some in points[:, None] if search.spec.workers == 1 else [points]:
            if search.gate.state.closed != OPEN:
                search.next_slice()
            if search.catch_up(some):
                return None
            outcomes += search.outcomes_at(some)
        return outcomes

    def _in_free_coordinates(self, outcome: Outcome) -> Outcome:
        is_whole = self._box.free.size == outcome.x.size
        return outcome if is_whole else outcome._replace(x=outcome.x[self._box.free])


class _OnlyTheStart(AskAndTell):
    """Where no coordinate is free."""

    def _steps(self) -> Steps:
        yield self.task.start[None]
        return Status.CONVERGED


def _task(search: Search, start: Floats) -> Task:
    spec = search.spec
    box, units, free = spec.box, spec.traits.units, spec.box.free
    is_plain = np.zeros(free.size, bool)

    def snap(point: Floats) -> Floats:
        return point if units is None else units.snap(whole_points(box, point[None])[0])[free]

    return Task(
        start=start[free],
        bounds=free_bounds(box),
        seed=spec.seed,
        options=spec.options,
        is_log=is_plain if units is None else units.is_log[free],
        is_integer=is_plain if units is None else units.is_integer[free],
        workers=spec.workers,
        snap=snap,
        evaluations_left=lambda: search.evaluations_left,
        is_noisy=spec.traits.is_noisy,
        constraints=constraints_for_a_solver(spec),
        start_region=box,
    )


def constraints_for_a_solver(spec: SearchSpec) -> TaskConstraints | None:
    constraints, units = spec.traits.constraints, spec.traits.units
    if constraints is None:
        return None

    def known_at(point: Floats) -> Floats:
        (whole,) = whole_points(spec.box, point[None])
        return constraints.at(whole if units is None else units.to_user(whole), None)

    return TaskConstraints(constraints.is_equality, constraints.is_known, known_at)
