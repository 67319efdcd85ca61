"""A local search from one start: one descent, or several in some coordinates at a time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from snm_hpc._arrays import Flags
from snm_hpc.evaluation._better import FEASIBLE, is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._resolution import Rounding
from snm_hpc.solvers.models.quadratic._archive import Archive, Asking, is_usable
from snm_hpc.solvers.models.quadratic._descent import Finding, QuadraticDescent
from snm_hpc.solvers.models.quadratic._domain import Domain
from snm_hpc.solvers.models.quadratic._region import Region
from snm_hpc.solvers.search._ask_tell import Task

_MOST_AT_ONCE = 100  # coordinates; an iteration takes the cube of their number
_BLOCK = 30
_FIRST_REPEATS = 4  # of each noisy point, before a descent ends
_RUNAWAY = -1e90


def gains(new: Finding, old: Finding, tolerance: float = 0.0) -> bool:
    """Whether it is better by more than the resolution of the values."""
    if max(new.outcome.violation, old.outcome.violation) > FEASIBLE:
        return new.outcome.violation < 0.99 * old.outcome.violation
    least = max(5 * max(new.resolution, old.resolution), tolerance)
    return old.outcome.value - new.outcome.value > least


class LocalSearches:
    """The descents of one run.

    Attributes:
        current: the descent under way.
        best, best_descent: of all that have ended.
        has_run_away: a descent has, towards an infinite point or value.
    """

    def __init__(self, task: Task, domain: Domain, is_closing: Callable[[], bool]) -> None:
        self._task, self._domain, self._is_closing = task, domain, is_closing
        self.random = np.random.default_rng(task.seed)
        self._rounding = Rounding(1 + domain.is_known.size)
        self.current: QuadraticDescent | None = None
        self.best_descent: QuadraticDescent | None = None
        self.best: Finding | None = None
        self.has_run_away = False
        self.iterations = 0

    def leader(self) -> Finding | None:
        """The best so far, with the descent under way."""
        if self.current is None:
            return self.best
        found = self.current.finding()
        if self.best is None or self.current is self.best_descent:
            return found
        doubted = found.outcome._replace(value=found.outcome.value + found.error)
        other = self.best.outcome._replace(value=self.best.outcome.value + self.best.error)
        return found if is_better(doubted, other) else self.best

    def search(
        self, start: Outcome, radius: float, earlier: Sequence[Outcome] = ()
    ) -> Asking[Finding]:
        """`radius` is in scales."""
        is_integer = self._domain.is_integer
        found = yield from self._in_blocks(start, radius, np.ones(start.x.size, bool), earlier)
        while is_integer.any() and not self.has_run_away:
            if not is_integer.all():
                found = yield from self._in_blocks(found.outcome, radius / 10, ~is_integer)
            better = yield from self._better_neighbour(found, radius / 10)
            if better is None:
                break
            again = yield from self._in_blocks(better.outcome, radius / 3, np.ones_like(is_integer))
            found = again if gains(again, better) else better
        return found

    def refine(self, descent: QuadraticDescent) -> Asking[Finding]:
        """Goes on with twice the evaluations of each point."""
        descent.go_on(min(2 * descent.repeats, 4096))
        return (yield from self._run(descent, math.inf))

    def prepared(
        self, start: Outcome, radius: float, is_free: Flags, earlier: Sequence[Outcome]
    ) -> QuadraticDescent:
        domain = self._domain
        archive = Archive(start.x.size, domain.is_known.size, self._rounding)
        for outcome in earlier:
            if outcome is not start:
                archive.add(outcome)
        row = archive.add(start)
        assert row is not None
        lengths = np.maximum(radius * domain.scales(start.x), domain.whole_steps(start.x))
        region = Region(archive, domain, row, np.minimum(lengths, domain.widths), is_free)
        return QuadraticDescent(self._task, region, self.random)

    def _in_blocks(
        self, start: Outcome, radius: float, is_free: Flags, earlier: Sequence[Outcome] = ()
    ) -> Asking[Finding]:
        """Too many coordinates go in random blocks, until a sweep over them gains nothing."""
        if is_free.sum() <= _MOST_AT_ONCE:
            return (yield from self._descend(start, radius, is_free, earlier))
        last, first_value = None, start.value
        while True:
            before, order = start.x, self.random.permutation(np.flatnonzero(is_free))
            for block in np.array_split(order, order.size // _BLOCK):
                is_moved = np.isin(np.arange(is_free.size), block)
                found = yield from self._descend(start, radius, is_moved, (), _BLOCK)
                start = found.outcome
            tolerance = self._task.options["epsilon"] * abs(first_value - start.value)
            if self.has_run_away or (last and not gains(found, last, tolerance)):
                return found
            moves = np.abs(start.x - before) / self._domain.scales(start.x)
            last, radius = found, float(np.clip(moves.max(), radius / 3, radius))

    def _better_neighbour(self, found: Finding, radius: float) -> Asking[Finding | None]:
        """In the integers. Where none is better as it is, the other coordinates may follow it."""
        domain, is_real = self._domain, ~self._domain.is_integer
        points = [domain.allowed_start(x, is_real) for x in domain.neighbours(found.outcome.x)]
        allowed = [point for point in points if point is not None]
        outcomes = list(filter(is_usable, (yield np.array(allowed)))) if allowed else []
        outcomes.sort(key=lambda outcome: (outcome.violation > FEASIBLE, outcome.value))
        for outcome in outcomes[: 2 * int(domain.is_integer.sum())]:
            other = found._replace(outcome=outcome, error=math.sqrt(found.noises[0]))
            if is_real.any() and not gains(other, found):
                other = yield from self._in_blocks(outcome, radius, is_real)
            if gains(other, found):
                return other
        return None

    def _descend(
        self,
        start: Outcome,
        radius: float,
        is_free: Flags,
        earlier: Sequence[Outcome],
        most_iterations: float = math.inf,
    ) -> Asking[Finding]:
        descent = self.prepared(start, radius, is_free, earlier)
        yield from descent.begin()
        found = yield from self._run(descent, most_iterations)
        while found.noises.any() and descent.repeats < _FIRST_REPEATS and not self.has_run_away:
            if descent is not self.best_descent or most_iterations < math.inf:
                break
            found = yield from self.refine(descent)
        return found

    def _run(self, descent: QuadraticDescent, most_iterations: float) -> Asking[Finding]:
        self.current, region, last = descent, descent.region, self.iterations + most_iterations
        best = None if descent is self.best_descent else self.best
        rival = best.outcome.value if best and best.outcome.violation <= FEASIBLE else math.inf
        while not (descent.has_ended() or descent.is_behind(rival) or self.iterations >= last):
            if self._is_closing():
                yield from descent.restore()
            yield from descent.iterate()
            self.iterations += 1
            value = region.archive.outputs[region.row, 0]
            if value < _RUNAWAY or self._domain.is_remote(region.centre):
                self.has_run_away = True
                break
        if not descent.is_behind(rival):
            yield from descent.restore()
        found, leader = descent.finding(), self.leader()
        if leader is not self.best:
            self.best, self.best_descent = leader, descent
        self.current = None
        return found
