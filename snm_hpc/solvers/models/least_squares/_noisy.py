"""The search on a function whose residuals are random.

It works on the means of 1, 2, 4, ... repeats. The best draw is only a lucky one, so at each level
it steps to the minimum of a model that is regressed on points all around. It reports the mean of
fresh evaluations at its answer, which had no part in choosing that.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.evaluation._better import is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.models.least_squares._check import estimate_in
from snm_hpc.solvers.models.least_squares._jacobian import first_lengths, pair_around
from snm_hpc.solvers.models.least_squares._mean import Mean
from snm_hpc.solvers.models.least_squares._region import FitRegion
from snm_hpc.solvers.models.least_squares._samples import Asking, Result, relayed, residuals_of
from snm_hpc.solvers.models.least_squares._search import FitSearch
from snm_hpc.solvers.search._ask_tell import Estimate, Task

_FINAL_SHARE, _MOST_FINAL = 0.1, 30  # of the evaluations, for the mean that is reported
_FEWEST = 3  # repeats that show the noise
_MOST_REPEATS = 32  # of a search that is to end by itself
_SETTLED = 0.25  # a gain, as a share of one residual's variance: a move of half a standard error
_CLEARLY = 3.0  # times the blur
_RADII = (0.5, 0.1, 0.02)
_MOST_PASSES = 10
_BATCH = 64  # evaluations, if there are fewer workers


class NoisySearch(FitSearch):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._repeats, self._spent = 1, 0
        self._answer: Mean | None = None  # the latest fresh evaluations at the region's centre
        self._final: Mean | None = None  # while those that are reported are being made
        self._sensitivity = Estimate()

    def take(self, points: Floats, outcomes: Sequence[Outcome]) -> None:
        """The samples are means, which `_means_at` adds."""
        self._spent += len(outcomes)
        if self._final is not None:
            for outcome in outcomes:
                self._final.add(outcome)

    def run(self, random: np.random.Generator) -> Asking[Status]:
        self._final, self._region, self._repeats = None, None, 1
        if not (yield from self._averaged(self._begin(random))):
            return Status.NO_FINITE_VALUE
        self._adopt((yield from self._look_at(self._best_region().centre.x)))
        yield from self._averaged(self._descend(self._best_region(), self._tolerance))
        restarts, was_settled = itertools.count(), False
        while True:
            before = self._spent
            gain, region = (yield from self._refine()), self._best_region()
            variance = region.centre.value / residuals_of(region.centre).size
            is_settled = gain <= _SETTLED * variance
            if self.is_multistart:
                until = self._spent + (self._spent - before) // 3 * (self._repeats > 1)
                while self._spent < until:
                    yield from self._challenge(next(restarts), random)
            elif (is_settled and was_settled) or self._repeats >= _MOST_REPEATS:
                yield from self.conclude(self.reserve(self._spent))
                is_minimum = region.slopes.any() and gain <= variance + _CLEARLY * region.blur
                return Status.CONVERGED if is_minimum else Status.FALSE_CONVERGENCE
            self._repeats, was_settled = 2 * self._repeats, is_settled
            self._samples = self._best_region().samples = self._new_samples()

    def reserve(self, spent: int) -> int:
        count = min(max(round(_FINAL_SHARE * spent), _FEWEST), _MOST_FINAL)
        return 0 if self._region is None else count

    def conclude(self, evaluations: int) -> Asking[None]:
        point = self._best_region().centre.x
        if self._sensitivity.jacobian is None:
            self._sensitivity = estimate_in(self._best_region(), None)
        self._final = Mean(point, self.space.is_equality)
        yield np.tile(point, (evaluations, 1))
        self._answer, self._final = self._final if self._final.count else self._answer, None

    def estimate(self) -> Estimate:
        mean = self._final if self._final and self._final.count else self._answer
        if mean is None:
            return Estimate()
        outcome, region = mean.to_report(), self._best_region()
        is_near = np.abs((outcome.x - region.centre.x) / region.scales).max() < 0.1
        known = self._sensitivity if is_near else Estimate()
        return known._replace(outcome=outcome, standard_error=mean.standard_error)

    def _best_region(self) -> FitRegion:
        return self._region or super()._best_region()

    def _region_at(self, centre: Outcome, is_free: Flags | None = None) -> FitRegion:
        region = super()._region_at(centre, is_free)
        if self._answer is not None:
            self._pass_on_noise(self._answer, region)
        return region

    def _pass_on_noise(self, mean: Mean, region: FitRegion) -> None:
        region.set_noise(mean.noise / self._repeats**0.5)
        region.least_margins = mean.constraint_errors * ~self.space.is_equality

    def _adopt(self, mean: Mean) -> None:
        if mean.count:
            self._answer, region = mean, self._best_region()
            region.move_to(mean.to_fit())
            self._pass_on_noise(mean, region)

    def _refine(self) -> Asking[float]:
        """One level. Returns what its last step promised."""
        for _ in range(_MOST_PASSES):
            self._adopt((yield from self._look_at(self._best_region().centre.x)))
            gain = yield from self._regress(region := self._best_region())
            if gain <= _CLEARLY * region.blur + self._tolerance * region.centre.value:
                break
            yield from self._averaged(self._descend(region, self._tolerance))
        yield from self._averaged(self._try_neighbours())
        return gain

    def _regress(self, region: FitRegion) -> Asking[float]:
        """The model's step is taken unless fresh evaluations show it to be clearly worse."""
        space, x = self.space, region.centre.x
        lengths = first_lengths(region.scales, region.slopes, region.noise, 0.3)
        lengths = np.maximum(lengths, space.units(x))
        star = [
            space.place(p) for j in range(space.n) for p in pair_around(space, x, j, lengths[j])
        ]
        yield from self._means_at(np.array(star))
        descent = self._descent(region)
        for radius in _RADII:
            step = descent.step(model := region.model(), radius)
            gain, limit = descent.gain(model, step), _CLEARLY * region.blur
            mean = yield from self._look_at(region.point_at(step))
            self._count_iteration()
            limit += (
                _CLEARLY * float(region.penalties @ mean.constraint_errors) if mean.count else 0
            )
            if descent.merit(mean.to_fit()) <= descent.merit(region.centre) + limit:
                self._adopt(mean)
                break
        self._sensitivity = estimate_in(region, None)
        return gain

    def _challenge(self, count: int, random: np.random.Generator) -> Asking[None]:
        """A restart on single evaluations, whose end must be clearly better on fresh ones."""
        best, level = self._best_region(), (self._repeats, self._samples)
        self._repeats, self._samples = 1, self._new_samples()
        found = yield from self._averaged(self._restart(best.centre, count, random))
        self._repeats, self._samples = level
        to_beat = best.centre._replace(value=best.centre.value - _CLEARLY * best.blur)
        if found is not None and is_better(found.centre, to_beat):
            mean = yield from self._look_at(found.centre.x)
            if is_better(mean.to_fit(), to_beat):
                self._region, self._sensitivity = self._region_at(mean.to_fit()), Estimate()
                self._adopt(mean)

    def _averaged(self, steps: Asking[Result]) -> Asking[Result]:
        def outcomes_at(points: Floats) -> Asking[list[Outcome]]:
            return [mean.to_fit() for mean in (yield from self._means_at(points))]

        return relayed(steps, outcomes_at)

    def _look_at(self, point: Floats) -> Asking[Mean]:
        return (yield from self._means_at(point[None], max(_FEWEST, self.task.workers)))[0]

    def _means_at(self, points: Floats, fewest: int = 1) -> Asking[list[Mean]]:
        means = [Mean(point, self.space.is_equality) for point in points]
        rows = np.tile(np.arange(len(points)), max(self._repeats, fewest))
        size = -(-_BATCH // self.task.workers) * self.task.workers
        for some in np.split(rows, range(size, rows.size, size)):
            for row, outcome in zip(some, (yield points[some]), strict=True):
                means[row].add(outcome)
        for mean in means:
            self._samples.add(mean.to_fit())
        return means
