"""One descent of the trust region, from a start to where the models find nothing lower.

Each iteration fits the models, and evaluates their best step or else a point that improves them.
While the promised gain is above the values' error, the radius follows the usual rule. Below it a
step can prove nothing, so the radius is held where the models' bias balances that error.
"""

import math
from collections import deque
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import FEASIBLE
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.quadratic._archive import Asking
from snm_hpc.solvers.models.quadratic._opening import open_region
from snm_hpc.solvers.models.quadratic._plan import Plan
from snm_hpc.solvers.models.quadratic._region import Region
from snm_hpc.solvers.models.quadratic._sampling import telling_points
from snm_hpc.solvers.search._ask_tell import Task

_POOR = 1.0  # the gradient's error over that which evenly spread points would leave
_FAINT = 1.0  # errors, of a gain that one evaluation cannot confirm
_EXPLAINED = 3.0  # errors, of a difference that they account for
_GOOD, _FAIR = 0.7, 0.1  # shares of the promised gain
_GROWTH = 2.0
_SHORT = 0.5
_MIDDLING = 0.5
_SHRINK, _POOR_SHRINK = 0.5, 0.8
_LEAST_VARIATION, _MOST_VARIATION = 30.0, 1000.0  # errors, over the region
_LEAST_BIAS, _MOST_BIAS = 1.0, 3.0  # errors, of the terms above the second order
_FAINT_GROWTH = 1.3
_RESHAPING = 0.1  # the power of the curvatures by which the axes change in one iteration
_SLOPE_FLOOR = 1.0
_BEND_FLOOR = 1.0
_ERROR_FLOOR = 1.0
_PATIENCE = 1.0
_NOISY_PATIENCE = 1.5
_SAMPLES = 1
_LEVEL = 6.0


class Finding(NamedTuple):
    """Attributes:
    outcome: at the centre. With noise it holds the models' estimates.
    error: the standard error of that value.
    resolution: a smaller difference in value is none.
    noises: the variance of one evaluation, for each output.
    """

    outcome: Outcome
    error: float
    resolution: float
    noises: Floats


class Descent:
    """Attributes:
    repeats: how often each point is evaluated.
    plan: of the last iteration.
    """

    def __init__(self, task: Task, region: Region, random: np.random.Generator) -> None:
        self.task, self.region, self._random = task, region, random
        self._archive, self._domain = region.archive, region.domain
        self.repeats = 1
        self._penalty = 0.0
        self._samples_due = self._idle = 0
        self._mark = region.row  # the centre when it last made progress
        self._marks = {region.row}  # under a changing penalty it could go round in a circle
        self._bends: deque[tuple[float, float]] = deque(maxlen=10 * region.n + 40)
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
        patience = (_NOISY_PATIENCE if self.task.is_noisy else _PATIENCE) * region.capacity + 20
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
        is_faint = plan.gain < _FAINT * plan.error
        doubt = np.linalg.norm(plan.lead.gradient_errors(), 2)
        is_poor = bool(doubt > _POOR * (plan.lead.bend + plan.lead.error))
        trial = None if self._samples_due and (is_poor or is_faint) else self._trial()
        self._samples_due = max(self._samples_due - 1, 0) if trial is None else 0
        points = [] if trial is None else [trial]
        if points or is_poor or is_faint:
            room = math.ceil(self.task.workers / self.repeats) - len(points)
            points += telling_points(region, plan.lead, room, self._random)
        rows = yield from self._evaluate(points * self.repeats + self._again())
        rows = rows[: len(points)]
        if trial is not None:
            factor = self._judge(rows[0], is_faint, is_poor)
        else:
            factor = 1.0 if any(row is not None for row in rows) else 0.7 if rows else 0.3
        if is_faint and factor >= 1:
            factor = self._balance(is_poor)
        self._recentre([row for row in rows if row is not None])
        self._reshape(factor * self._notice_roughness())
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

    def _judge(self, row: int | None, is_faint: bool, is_poor: bool) -> float:
        """The factor on the radius after a step."""
        plan, length = self.plan, float(np.linalg.norm(self.plan.step))
        if row is None:
            return _POOR_SHRINK * max(length, _SHRINK)
        actual = plan.merits[0] - plan.merit(self._archive.outputs[row])
        if abs(actual - plan.gain) < _EXPLAINED * plan.error and (
            is_faint or actual < _GOOD * plan.gain
        ):
            self._samples_due = int(_SAMPLES) * is_faint
            return 1.0
        if actual > _GOOD * plan.gain:
            return max(_SHORT, _GROWTH * length)
        if actual > _FAIR * plan.gain:
            return max(_MIDDLING, length)
        self._samples_due = 1
        return _POOR_SHRINK if is_poor else _SHRINK

    def _balance(self, is_poor: bool) -> float:
        """The factor on the radius while gains are below the error."""
        variation, error, bias = self.plan.variation(), self.plan.error, self.plan.higher
        if variation < _LEAST_VARIATION * error and bias < _LEAST_BIAS * error:
            return _FAINT_GROWTH
        if variation > _MOST_VARIATION**2 * error and not is_poor:
            return 0.1
        return 0.7 if bias > _MOST_BIAS * error or variation > _MOST_VARIATION * error else 1.0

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
                    if abs(mean - outputs[j]) < _EXPLAINED * error:
                        outputs[j] += (mean - outputs[j]) * error**2 / (error**2 + variance)
            merits[row] = plan.merit(outputs)
        region.move_to(min(merits, key=merits.__getitem__))

    def _notice_roughness(self) -> float:
        """What the models miss falls with the radius, even at a kink. If it does not, it is noise.

        Returns the factor that takes the radius back to where that began.
        """
        lead, radius = self.plan.lead, self.region.radius
        if self.task.is_noisy or lead.noise:
            return 1.0
        self._bends.appendleft((radius, self.plan.bend))
        bends = [bend for _, bend in takewhile(lambda past: past[0] < 30 * radius, self._bends)]
        if len(bends) == len(self._bends) or max(bends) >= _LEVEL * min(bends):
            return 1.0
        lead.noise = lead.bend**2
        lead.second, lead.higher = lead.second * 30.0**-4, lead.higher * 30.0**-6
        return 30.0

    def _reshape(self, factor: float) -> None:
        """Towards axes along which the Lagrangian varies alike, as far as that is known."""
        plan, region = self.plan, self.region
        curvatures, axes = np.linalg.eigh(plan.lagrangian.hessian)
        floor = _SLOPE_FLOOR * np.linalg.norm(plan.lagrangian.gradient)
        floor += _BEND_FLOOR * plan.bend + _ERROR_FLOOR * plan.error
        logs = np.log(np.abs(curvatures) + floor + 1e-300)
        stretches = -_RESHAPING * np.clip(logs - logs.mean(), -3, 3)
        radius = region.radius
        region.stretch(factor * (axes * np.exp(stretches - stretches.mean())) @ axes.T)
        self._penalty *= region.radius / radius

    def _note_progress(self) -> None:
        plan = self.plan
        self._recent.append(self._archive.outputs[self.region.row, 0])
        self._idle += 1
        fall = plan.merit(self._archive.outputs[self._mark]) - plan.merits[0]
        if fall > 2 * plan.error and self.region.row not in self._marks:
            self._marks.add(self.region.row)
            self._mark, self._idle = self.region.row, 0
