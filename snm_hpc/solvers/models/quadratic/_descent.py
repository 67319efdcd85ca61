"""One descent of the trust region, from a start to where the models find nothing lower.

Each iteration fits the models, and evaluates their best step or else a point that improves them.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import FEASIBLE
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.quadratic._archive import Asking
from snm_hpc.solvers.models.quadratic._opening import open_region
from snm_hpc.solvers.models.quadratic._plan import Plan
from snm_hpc.solvers.models.quadratic._radius import Roughness, after_step, balanced, reshaping
from snm_hpc.solvers.models.quadratic._region import Region
from snm_hpc.solvers.models.quadratic._sampling import telling_points
from snm_hpc.solvers.search._ask_tell import Task


class Finding(NamedTuple):
    """How one descent ended.

    Attributes:
        outcome: at the centre. With noise it holds the models' estimates.
        error: the standard error of that value.
        resolution: a smaller difference in value is none.
        noises: the variance of one evaluation, for each output.
    """

    outcome: Outcome
    error: float
    resolution: float
    noises: Floats


class QuadraticDescent:
    """One local search in a trust region.

    Attributes:
        repeats: how often each point is evaluated.
        plan: of the last iteration.
    """

    def __init__(self, task: Task, region: Region, random: np.random.Generator) -> None:
        self.task, self.region, self._random = task, region, random
        self._archive, self._domain = region.archive, region.domain
        self.repeats = 1
        self._penalty = 0.0
        self._is_sample_due, self._idle = False, 0
        self._mark = region.row  # the centre when it last made progress
        self._marks = {region.row}  # under a changing penalty it could go round in a circle
        self._roughness = Roughness(region.n)
        self._recent: deque[float] = deque(maxlen=3 * region.n + 10)

    def begin(self) -> Asking[None]:
        yield from self._evaluate([self.region.centre] * (2 if self.task.is_noisy else 0))
        yield from open_region(self.region, self._evaluate)
        self.settle()

    def settle(self) -> None:
        """Centres the region on the best of the points that it has."""
        self.refit()
        if best := int(self.plan.merits.argmin()):
            self.region.move_to(self.region.rows[best])
            self.refit()

    def refit(self) -> None:
        self.region.fit()
        self.plan = Plan(self.region, self._penalty, self.repeats)
        self._penalty = self.plan.penalty

    def go_on(self, repeats: int) -> None:
        self.repeats, self._idle = repeats, 0
        self.refit()

    def has_ended(self) -> bool:
        """It has long made no progress, or is too small: for the tolerance, or to move integers."""
        region = self.region
        tolerances = max(self.task.options["epsilon"], 1e-14) * self._domain.scales(region.centre)
        patience = (1.5 if self.task.is_noisy else 1.0) * region.capacity + 20
        if self.plan.gain < self.plan.error < 1e-12 * abs(self.plan.merits[0]):
            patience = 2 * region.n + 6  # with all digits there is nothing to average out
        extents, is_whole = region.extents, self._domain.is_integer & region.is_free
        if is_whole.any():
            tolerances = np.where(is_whole, self._domain.whole_steps(region.centre) / 2, np.inf)
        return self._idle > patience or bool((extents <= tolerances).all())

    def is_behind(self, value: float) -> bool:
        """At its present pace it would take very long to get down to this value."""
        recent, gap = self._recent, self._archive.outputs[self.region.row, 0] - value
        if len(recent) != recent.maxlen or gap < 10 * self.plan.error:
            return False
        return bool(max(recent) - min(recent) + self.plan.gain < 0.01 * gap)

    def iterate(self) -> Asking[None]:
        region, plan = self.region, self.plan
        needs_points = plan.is_poor or plan.is_faint
        trial = None if self._is_sample_due and needs_points else self._trial()
        points = [] if trial is None else [trial]
        if points or needs_points:
            room = math.ceil(self.task.workers / self.repeats) - len(points)
            points += telling_points(region, plan.lead, room, self._random)
        rows = (yield from self._evaluate(points * self.repeats + self._again()))[: len(points)]
        found = [row for row in rows if row is not None]
        if trial is None:
            factor, self._is_sample_due = 1.0 if found else 0.7 if rows else 0.3, False
        else:
            gain = None if rows[0] is None else -self._rise_at(rows[0])
            factor, self._is_sample_due = after_step(plan, gain)
        self._recentre(found)
        self._resize(balanced(plan) if plan.is_faint and factor >= 1 else factor)
        self.refit()
        self._note_progress()

    def restore(self) -> Asking[None]:
        """Up to three short steps to a feasible point, where the centre is just outside."""
        for caution in 0.01, 0.3, 2.0:
            before, region = self.finding().outcome.violation, self.region
            if before <= FEASIBLE:
                return
            point = region.centre + region.axes @ self.plan.restoring_step(caution)
            allowed = self._domain.allowed_near(point, region.axes)
            if allowed is not None and allowed not in self._archive:
                row = (yield from self._evaluate([allowed]))[0]
                if row is not None:
                    outcome = self._domain.outcome(allowed, self._archive.outputs[row])
                    region.move_to(row if outcome.violation < before else region.row)
                self.refit()

    def finding(self) -> Finding:
        region = self.region
        noises = np.array([model.noise * self.task.is_noisy for model in region.models])
        outputs, variances = self._archive.outputs[region.row].copy(), np.zeros(noises.size)
        for j in np.flatnonzero(noises):
            outputs[j], variances[j] = region.models[j].predict(np.zeros(region.n))
        outcome = self._domain.outcome(region.centre, outputs, np.sqrt(noises))
        return Finding(outcome, math.sqrt(variances[0]), self.plan.error, noises)

    def _evaluate(self, points: list[Floats]) -> Asking[list[int | None]]:
        outcomes = (yield np.array(points)) if points else []
        return [self._archive.add(outcome) for outcome in outcomes]

    def _rise_at(self, row: int) -> float:
        """In merit, from the centre."""
        return float(self.plan.merit(self._archive.outputs[row]) - self.plan.merits[0])

    def _trial(self) -> Floats | None:
        region = self.region
        point = self._domain.allowed_near(region.centre + region.axes @ self.plan.step, region.axes)
        return None if point is None or point in self._archive or self.plan.gain <= 0 else point

    def _again(self) -> list[Floats]:
        """The centre, if the fit has too few repeated points to show the noise as it is there."""
        region, archive = self.region, self._archive
        if not self.task.is_noisy:
            return []
        levels = np.abs(archive.outputs[region.rows, 0])
        is_alike = levels <= 10 * (levels[0] + self.plan.error)
        is_short = np.sum(archive.counts[region.rows][is_alike] - 1) < 2
        return [region.centre] * bool(is_short and self.plan.gain < 10 * self.plan.error)

    def _recentre(self, rows: list[int]) -> None:
        """On the point of the least merit, by the models where they know more than one value."""
        region, plan = self.region, self.plan
        is_rival = np.linalg.norm(region.places, axis=1) < (1.5 if plan.lead.noise else 0)
        is_rival[0] = True
        merits = dict(zip(region.rows[is_rival].tolist(), plan.merits[is_rival], strict=True))
        for row in rows:
            outputs = self._archive.outputs[row].copy()
            for j, (model, error) in enumerate(zip(region.models, plan.errors, strict=True)):
                if error > 1e-6 * model.bend:
                    mean, variance = model.predict(region.place_of(self._archive.points[row]))
                    if abs(mean - outputs[j]) < 3 * error:
                        outputs[j] += (mean - outputs[j]) * error**2 / (error**2 + variance)
            merits[row] = plan.merit(outputs)
        region.move_to(min(merits, key=merits.__getitem__))

    def _resize(self, factor: float) -> None:
        region, radius = self.region, self.region.radius
        if not self.task.is_noisy:
            factor *= self._roughness.notice(self.plan, radius)
        region.stretch(factor * reshaping(self.plan))
        self._penalty *= region.radius / radius

    def _note_progress(self) -> None:
        self._recent.append(self._archive.outputs[self.region.row, 0])
        self._idle += 1
        if self._rise_at(self._mark) > 2 * self.plan.error and self.region.row not in self._marks:
            self._marks.add(self.region.row)
            self._mark, self._idle = self.region.row, 0
