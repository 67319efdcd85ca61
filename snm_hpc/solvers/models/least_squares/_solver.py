"""The whole search: a first value, descents, integers' neighbours, the check, and restarts."""

import itertools
from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.least_squares._descent import descend
from snm_hpc.solvers.models.least_squares._jacobian import Jacobian, measure_jacobian
from snm_hpc.solvers.models.least_squares._noise import LINE_POINTS
from snm_hpc.solvers.models.least_squares._region import FIRST_DIFFERENCE, Region, model_size
from snm_hpc.solvers.models.least_squares._samples import (
    Asking,
    Samples,
    has_residuals,
    residuals_of,
)
from snm_hpc.solvers.models.least_squares._space import Space
from snm_hpc.solvers.models.least_squares._starts import anywhere, scattered
from snm_hpc.solvers.search._ask_tell import AskAndTell, Estimate, Steps, Task

_BLIND_EVALUATIONS = 100  # times n + 1, without a budget
_MOST_EVALUATIONS = 1000  # likewise
_ROUGH_TOLERANCE = 1e-5  # for a descent that has not beaten the best
_FIRST_REACH = 0.3
_CHECKS = 20


class LeastSquares(AskAndTell):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._space = Space(task)
        self._samples = Samples(self._space.n, model_size(self._space.n) + 20)
        self._tolerance = float(task.options.get("epsilon", 1e-10))
        self._is_multistart = bool(task.options.get("multistart", False))
        self._told_count = 0
        self._earlier_best: Outcome | None = None  # which may have a value but no residuals
        self._region: Region | None = None  # around the best point that a descent has reached
        self._jacobian: Jacobian | None = None

    def tell_earlier(self, outcomes: Sequence[Outcome]) -> None:
        super().tell_earlier(outcomes)
        self._told_count += len(outcomes)
        with np.errstate(all="ignore"):
            for outcome in outcomes:
                if ((self._space.low <= outcome.x) & (outcome.x <= self._space.high)).all():
                    self._samples.add(outcome, replaces_worst=True)
                    if is_better(outcome, self._earlier_best):
                        self._earlier_best = outcome

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        super().tell(outcomes)
        self._told_count += len(outcomes)
        with np.errstate(all="ignore"):
            for outcome in outcomes:
                self._samples.add(outcome)

    def ask(self) -> Floats:
        with np.errstate(all="ignore"):
            return super().ask()

    def estimate(self) -> Estimate:
        if self._samples.best is None:
            return Estimate()
        if self._has_jacobian() and self._jacobian and np.isfinite(self._jacobian.errors).any():
            return Estimate(jacobian=self._jacobian.matrix, jacobian_errors=self._jacobian.errors)
        with np.errstate(all="ignore"):
            region = self._best_region()
            model = region.model()
            errors = model.curvature * np.sqrt(model.covariance.diagonal()) / region.scales
            is_known = model.covariance.diagonal() < 1
            jacobian = np.where(is_known, region.jacobian(model), np.nan)
        return Estimate(jacobian=jacobian, jacobian_errors=errors) if is_known.any() else Estimate()

    def _steps(self) -> Steps:
        """The search, interrupted once, before the budget ends, for the Jacobian."""
        search, n, has_measured = self._search(), self._space.n, False
        outcomes: Sequence[Outcome] | None = None
        while True:
            try:
                points = search.send(outcomes)  # type: ignore[arg-type]
            except StopIteration as end:
                return end.value
            self.iterations += 1
            left = self.task.evaluations_left()
            full, spent = 2 * n + LINE_POINTS + min(n, 4), self._told_count
            reserve = full if spent >= 4 * full else n if spent >= 4 * n else 0
            if left - len(points) < reserve and not has_measured and not self._has_jacobian():
                has_measured = self._samples.best is not None
                if has_measured and reserve == full:
                    yield from self._measure(self._best_region())
                elif has_measured:
                    yield from self._best_region().repair(1e-2, most=left)
            if not self._is_multistart and spent > _MOST_EVALUATIONS * (n + 1):
                yield from self._measure(self._best_region())
                return Status.IT_MAX
            outcomes = yield points

    def _search(self) -> Asking[Status]:
        random = np.random.default_rng([self.task.seed, self._told_count])
        if not (yield from self._find_a_value(random)):
            return Status.NO_FINITE_VALUE
        status = yield from self._settle(self._best_region())
        if not self._is_multistart:
            return status
        space, idle = self._space, 0
        for restart in itertools.count():
            best, left = self._best_region().centre, self.task.evaluations_left()
            points = [
                anywhere(space, self.task.start, random)
                if restart % 2
                else scattered(space, best.x, 10 ** random.uniform(-1, 0), random)
                for _ in range(max(self.task.workers, space.n + 1 if restart % 2 else 1))
            ]
            if starts := list(filter(has_residuals, (yield np.array(points)))):
                region = self._region_at(min(starts, key=lambda outcome: outcome.value))
                yield from self._descend(region, _ROUGH_TOLERANCE)
                if region.centre.value < best.value * (1 - 100 * self._tolerance) - region.blur:
                    yield from self._settle(region)
            idle = idle + 1 if self.task.evaluations_left() == left < 2**60 else 0
            if idle > 100:  # all that it asks for is known
                break
        return Status.EXHAUSTED

    def _find_a_value(self, random: np.random.Generator) -> Asking[bool]:
        space, workers, earlier = self._space, self.task.workers, self._earlier_best
        start = space.place(self.task.start if earlier is None else earlier.x)
        if earlier is None or not has_residuals(earlier):
            distances = FIRST_DIFFERENCE * space.sizes(start)
            axes = range(min(workers - 1, space.n))
            yield np.array([start, *(space.along(start, j, distances[j]) for j in axes)])
        for tries in itertools.count(0, workers):
            if self._samples.best is not None:
                break
            if tries > _BLIND_EVALUATIONS * (space.n + 1) and not self._is_multistart:
                return False
            yield np.array(
                [
                    anywhere(space, start, random)
                    if k % 2
                    else scattered(space, start, min(0.05 * (k + 1), 3.0), random)
                    for k in range(tries, tries + workers)
                ]
            )
        return True

    def _region_at(self, centre: Outcome, is_free: Flags | None = None) -> Region:
        is_free = np.ones(self._space.n, bool) if is_free is None else is_free
        return Region(self._space, self._samples, centre, is_free)

    def _best_region(self) -> Region:
        best, region = self._samples.best, self._region
        assert best is not None
        if region is None or np.abs((best.x - region.centre.x) / region.scales).max() > 1:
            region = self._region = self._region_at(best)
        region.move_to(best)
        return region

    def _descend(self, region: Region, tolerance: float) -> Asking[None]:
        yield from region.repair(_FIRST_REACH)
        yield from descend(region, self.task.workers, tolerance)

    def _settle(self, region: Region) -> Asking[Status]:
        """Descends until an accurate Jacobian leads no further."""
        self._region = region
        yield from self._descend(region, self._tolerance)
        for _ in range(_CHECKS):
            yield from self._try_neighbours()
            region = self._best_region()
            value = region.centre.value
            if not self._has_jacobian():
                yield from self._measure(region)
            yield from descend(region, self.task.workers, self._tolerance)
            region = self._best_region()
            least_gain = max(100 * self._tolerance * value, 3 * region.blur)
            if self._has_jacobian() and value - region.centre.value <= least_gain:
                return Status.CONVERGED if self._is_stationary() else Status.FALSE_CONVERGENCE
        return Status.FALSE_CONVERGENCE

    def _try_neighbours(self) -> Asking[None]:
        """Moves each integer by one, and fits the real parameters again, while that gains."""
        space, tried = self._space, set()
        moves = [(j, sign) for j in np.flatnonzero(space.is_integer).tolist() for sign in (1, -1)]
        while True:
            best = self._best_region().centre
            tried.add(tuple(best.x[space.is_integer]))
            for axis, sign in moves:
                point = space.along(best.x, axis, sign * 1e-300)
                if tuple(point[space.is_integer]) in tried:
                    continue
                tried.add(tuple(point[space.is_integer]))
                (outcome,) = yield point[None]
                if has_residuals(outcome):
                    region = self._region_at(outcome, ~space.is_integer)
                    yield from self._descend(region, 1e-3)
                    if is_better(region.centre, best):
                        self._region = self._region_at(region.centre)
                        yield from self._descend(self._region, self._tolerance)
                        break
            else:
                return

    def _measure(self, region: Region) -> Asking[None]:
        yield from region.learn_noise(is_final=True)
        region = self._best_region()
        found = self._jacobian = Jacobian.unknown(region.centre)
        given = region.centre, region.scales, region.slopes, region.noise
        yield from measure_jacobian(self._space, *given, found)

    def _has_jacobian(self) -> bool:
        """Whether the one that was measured holds at the best point."""
        found, best, region = self._jacobian, self._samples.best, self._region
        if found is None or best is None or region is None:
            return False
        near = np.maximum(1.01 * found.lengths, 1e-4 * region.scales)
        return bool((np.abs(best.x - found.x) <= near).all())

    def _is_stationary(self) -> bool:
        """Whether no parameter alone promises a gain above the errors, off a plateau."""
        region, found, space = self._best_region(), self._jacobian, self._space
        assert found is not None
        x, value, is_real = region.centre.x, region.centre.value, ~space.is_integer
        if value <= region.noise**2 or not is_real.any():
            return True
        matrix = found.matrix[:, is_real]
        if np.isnan(matrix).any() or not matrix.any():
            return False
        gradient = residuals_of(region.centre) @ matrix
        doubt = 3 * found.errors[is_real] * value**0.5
        gradient = np.sign(gradient) * np.maximum(np.abs(gradient) - doubt, 0)
        bends = np.sum(matrix**2, axis=0) + np.maximum(found.bends[is_real], 0)
        moves = np.where(bends > 0, -gradient / bends, 0)
        moves = np.clip(moves, (space.low - x)[is_real], (space.high - x)[is_real])
        moves[np.abs(moves) < 1e-9 * region.scales[is_real]] = 0
        gain = float(np.max(-moves * (2 * gradient + bends * moves)))
        return (
            gain
            <= max(1e-6, 100 * self._tolerance) * value + 3 * region.blur + 10 * region.noise**2
        )
