"""Where local searches start, and when there have been enough of them."""

import math
from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import FEASIBLE, best_first, is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.quadratic._archive import Asking, is_usable
from snm_hpc.solvers.models.quadratic._descent import Finding
from snm_hpc.solvers.models.quadratic._domain import Domain
from snm_hpc.solvers.models.quadratic._local import LocalSearches, gains
from snm_hpc.solvers.search._ask_tell import Steps, Task

FIRST_RADIUS = math.pi / 10  # scales; not round, so that exact values do not look rounded
_CHECKS = 0.03, 0.03, 3e-3, 3e-3, 3e-4, 3e-4  # how far from the best point they start, in scales
_MOST_DRAWS = 100  # in a row, that give no new and allowed point


def best_of(outcomes: Sequence[Outcome]) -> Outcome | None:
    usable = list(filter(is_usable, outcomes))
    order = best_first([o.value for o in usable], [o.violation for o in usable])
    return usable[order[0]] if usable else None


class Starts:
    def __init__(self, task: Task, domain: Domain, local: LocalSearches) -> None:
        self._task, self._domain, self._local = task, domain, local
        self._tried: set[bytes] = set()

    def run(self, earlier: Sequence[Outcome]) -> Steps:
        task, start = self._task, best_of(earlier)
        if start is None and (point := self._domain.allowed_start(task.start)) is not None:
            start = best_of((yield point[None]))
        start = start or (yield from self._with_value(task.start, 0.1))
        if start is None:
            if not self._tried and point is None:
                yield task.start[None]  # is not evaluated, but shows which constraint is broken
            return Status.NO_FINITE_VALUE
        found = yield from self._local.search(start, self.radius_for(start, earlier), earlier)
        return (yield from self._restart() if task.options["multistart"] else self._check(found))

    def radius_for(self, start: Outcome, earlier: Sequence[Outcome]) -> float:
        """Many earlier points show how far a search had come."""
        count = 4 * start.x.size + 20
        if len(earlier) <= count:
            return FIRST_RADIUS
        moves = (np.array([o.x for o in earlier]) - start.x) / self._domain.scales(start.x)
        distance = np.sort(np.linalg.norm(moves, axis=1))[count]
        return float(np.clip(distance, FIRST_RADIUS / 30, FIRST_RADIUS))

    def _with_value(self, around: Floats, spread: float) -> Asking[Outcome | None]:
        """A random point that has one. The draws go ever farther afield."""
        task, misses, asked = self._task, 0, 0
        while misses < _MOST_DRAWS:
            if not task.options["multistart"] and asked > 500 + 20 * around.size:
                break
            points = []
            for _ in range(task.workers):
                drawn = self._domain.drawn(around, spread, self._local.random)
                point = self._domain.allowed_start(drawn)
                spread = min(1.3 * spread, 1.0 + (asked + misses) % 3)
                misses += 1
                if point is not None and point.tobytes() not in self._tried:
                    self._tried.add(point.tobytes())
                    points.append(point)
                    misses, asked = 0, asked + 1
            if points and (start := best_of((yield np.array(points)))):
                return start
        return None

    def _restart(self) -> Steps:
        """In turn near the best point and anywhere. With noise, the best descent is refined too."""
        local, count = self._local, 0
        while True:
            count += 1
            assert local.best and local.best_descent
            if local.best.noises.any() and count >= local.best_descent.repeats / 2:
                yield from local.refine(local.best_descent)
            is_near = count % 2 == 0 and not local.has_run_away
            around = local.best.outcome.x if is_near else self._task.start
            spread = 10 ** local.random.uniform(-1.5, -0.3) if is_near else 1.0
            if (start := (yield from self._with_value(around, spread))) is None:
                return Status.EXHAUSTED
            yield from local.search(start, min(spread, FIRST_RADIUS))

    def _check(self, found: Finding) -> Steps:
        """It has converged once a second search, from some way off, ends no lower or higher.

        A search that stalls, at a kink or in a valley too flat for the digits, ends elsewhere each
        time. Where the point is infeasible, the second search starts anywhere.
        """
        local = self._local
        for spread in _CHECKS:
            if local.has_run_away:
                return Status.UNBOUNDED
            is_feasible = found.outcome.violation <= FEASIBLE
            if is_feasible and self._domain.is_integer.all():
                return Status.CONVERGED  # no neighbour is better
            spread = spread if is_feasible else 1.0
            if (start := (yield from self._with_value(found.outcome.x, spread))) is None:
                break
            other = yield from local.search(start, min(spread, FIRST_RADIUS))
            rise = abs(start.value - found.outcome.value)
            tolerance = 0.1 * math.sqrt(self._task.options["epsilon"]) * rise
            is_same = not (gains(other, found, tolerance) or gains(found, other, tolerance))
            if is_feasible and is_same and not local.has_run_away:
                return Status.CONVERGED
            found = other if is_better(other.outcome, found.outcome) else found
        return Status.FALSE_CONVERGENCE
