"""The whole search: a first value, descents, integers' neighbours, the check, and restarts."""

from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.least_squares._check import check, estimate_in
from snm_hpc.solvers.models.least_squares._descent import COARSE, FitDescent
from snm_hpc.solvers.models.least_squares._jacobian import Jacobian, measure_jacobian
from snm_hpc.solvers.models.least_squares._noise import LINE_POINTS
from snm_hpc.solvers.models.least_squares._region import FitRegion, model_size
from snm_hpc.solvers.models.least_squares._samples import Asking, Samples, has_residuals
from snm_hpc.solvers.models.least_squares._space import Space
from snm_hpc.solvers.models.least_squares._starts import find_a_value, restart_points
from snm_hpc.solvers.search._ask_tell import Estimate, Task

_ROUGH_TOLERANCE = 1e-5  # for a descent that has not beaten the best
_FIRST_REACH = 0.3
_CHECKS = 20
_SPARE_POINTS = 20


class FitSearch:
    """Of a function that repeats itself. Each outcome must also be given to `take`."""

    def __init__(self, task: Task) -> None:
        self.task, self.space = task, Space(task)
        self.is_multistart = bool(task.options.get("multistart", False))
        self.iterations = 0  # batches of trial steps that have been evaluated
        self._tolerance = float(task.options.get("epsilon", 1e-10))
        self._samples = self._new_samples()
        self._earlier_best: Outcome | None = None  # which may have a value but no residuals
        self._first: Outcome | None = None  # that had residuals
        self._region: FitRegion | None = None  # around the best point
        self._jacobian: Jacobian | None = None
        self._measured: Estimate | None = None  # from that, while the points around it were kept
        self._grain = np.zeros(self.space.n)

    def take(self, points: Floats, outcomes: Sequence[Outcome]) -> None:
        for point, outcome in zip(points, outcomes, strict=True):
            self._samples.add(outcome)
            self._first = self._first or (outcome if has_residuals(outcome) else None)
            self._grain = np.maximum(0.99 * self._grain, np.abs(outcome.x - point))

    def take_earlier(self, outcome: Outcome) -> None:
        self._samples.add(outcome, replaces_worst=True)
        if is_better(outcome, self._earlier_best):
            self._earlier_best = outcome

    def run(self, random: np.random.Generator) -> Asking[Status]:
        if not (yield from self._begin(random)):
            return Status.NO_FINITE_VALUE
        status = yield from self._settle(self._best_region())
        if not self.is_multistart:
            return status
        count = 0
        while True:
            best = self._best_region().centre
            region, count = (yield from self._restart(best, count, random)), count + 1
            if self._samples.best is not best and not self._has_jacobian():
                self._region = region
                yield from self._settle(self._best_region())

    def reserve(self, spent: int) -> int:
        """The evaluations that `conclude` needs. A small budget gives up fewer, or none."""
        n = self.space.n
        if self._samples.best is None or self._has_jacobian():
            return 0
        full = 2 * n + LINE_POINTS + min(n, 4)
        return full if spent >= 4 * full else n if spent >= 8 * n else 0

    def conclude(self, evaluations: int) -> Asking[None]:
        """Measures what `estimate` needs."""
        if evaluations > self.space.n:
            yield from self._measure()
        else:
            yield from self._best_region().repair(1e-2, most=evaluations)

    def estimate(self) -> Estimate:
        if self._samples.best is None:
            return Estimate()
        if self._jacobian is None or not self._has_jacobian():
            return estimate_in(self._best_region(), None)
        return self._measured or estimate_in(self._best_region(), self._jacobian)

    def _new_samples(self) -> Samples:
        return Samples(self.space.n, model_size(self.space.n) + _SPARE_POINTS)

    def _begin(self, random: np.random.Generator) -> Asking[bool]:
        earlier = self._earlier_best
        if earlier is not None and has_residuals(earlier):
            return True
        start = self.task.start if earlier is None else earlier.x
        given = self.space, self._samples, start, self.task.workers, self.is_multistart, random
        has_value = yield from find_a_value(*given)
        if earlier is None and self._first is not None:
            # The best of a first batch is the start plus a difference, and that is no guide to the
            # size of a parameter that starts at 0.
            self._region = self._region_at(self._first)
        return has_value

    def _region_at(self, centre: Outcome, is_free: Flags | None = None) -> FitRegion:
        is_free = np.ones(self.space.n, bool) if is_free is None else is_free
        return FitRegion(self.space, self._samples, centre, is_free)

    def _best_region(self) -> FitRegion:
        best, region = self._samples.best, self._region
        assert best is not None
        if region is None or np.abs((best.x - region.centre.x) / region.scales).max() > 0.5:
            region = self._region = self._region_at(best)
        elif best is not region.centre:
            region.move_to(best)
        return region

    def _descent(self, region: FitRegion) -> FitDescent:
        return FitDescent(region, self.task.workers, self._count_iteration)

    def _count_iteration(self) -> None:
        self.iterations += 1

    def _descend(self, region: FitRegion, tolerance: float) -> Asking[None]:
        yield from region.repair(_FIRST_REACH)
        yield from self._descent(region).run(tolerance)

    def _restart(
        self, best: Outcome, count: int, random: np.random.Generator
    ) -> Asking[FitRegion | None]:
        given = self.space, self.task.start, best.x, count, self.task.workers, random
        starts = list(filter(has_residuals, (yield restart_points(*given))))
        if not starts:
            return None
        region = self._region_at(min(starts, key=lambda outcome: outcome.value))
        yield from self._descend(region, max(self._tolerance, _ROUGH_TOLERANCE))
        return region

    def _settle(self, region: FitRegion) -> Asking[Status]:
        """Descends until an accurate Jacobian leads no further."""
        has_integers = self.space.is_integer.any()
        yield from self._descend(region, COARSE if has_integers else self._tolerance)
        for _ in range(_CHECKS):
            if has_integers:
                yield from self._try_neighbours()
                yield from self._descent(self._best_region()).run(self._tolerance)
            value = self._best_region().centre.value
            if not self._has_jacobian():
                yield from self._measure()
            yield from self._descent(self._best_region()).run(self._tolerance)
            region = self._best_region()
            if self._jacobian is None or not self._has_jacobian():
                continue
            self._measured = estimate_in(region, self._jacobian)
            if (yield from check(region, self._jacobian, self._tolerance, self._grain)):
                return Status.CONVERGED
            if abs(value - self._best_region().centre.value) <= max(1e-8 * value, region.blur):
                break
        return Status.FALSE_CONVERGENCE

    def _try_neighbours(self) -> Asking[None]:
        """Moves each integer by one, and fits the real parameters again, while that gains."""
        is_integer, tried = self.space.is_integer, set()
        while True:
            best = self._best_region().centre
            tried.add(tuple(best.x[is_integer]))
            for point in self.space.neighbours(best.x):
                if (integers := tuple(point[is_integer])) in tried:
                    continue
                tried.add(integers)
                (outcome,) = yield point[None]
                if has_residuals(outcome):
                    region = self._region_at(outcome, ~is_integer)
                    yield from self._descend(region, COARSE)
                    if is_better(region.centre, best):
                        self._region = self._region_at(region.centre)
                        yield from self._descend(self._region, COARSE)
                        break
            else:
                return

    def _measure(self) -> Asking[None]:
        region = self._best_region()
        yield from region.learn_noise(is_final=True)
        region = self._best_region()
        self._jacobian, self._measured = Jacobian.unknown(region.centre), None
        given = region.centre, region.scales, region.slopes, region.noise
        yield from measure_jacobian(self.space, *given, self._jacobian)
        self._measured = estimate_in(region, self._jacobian)

    def _has_jacobian(self) -> bool:
        """Whether the one that was measured holds at the best point."""
        found, best, region = self._jacobian, self._samples.best, self._region
        if found is None or best is None or region is None:
            return False
        unseen = np.fmax(10 * region.noise / region.slopes, 2e-3 * region.scales)
        near = np.maximum(np.minimum(2.01 * found.lengths, unseen), 1e-4 * region.scales)
        return bool((np.abs(best.x - found.x) <= near).all())
