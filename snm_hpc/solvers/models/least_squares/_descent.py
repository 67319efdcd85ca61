"""One descent to a local minimum: trust-region steps on the model of the residuals.

With constraints, a step is judged by the sum of squares plus a penalty on each violation, which
follows the multipliers. It aims inside an inequality by as much as the model last missed it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import FEASIBLE, is_better
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._model import ResidualModel
from snm_hpc.solvers.models.least_squares._region import FitRegion
from snm_hpc.solvers.models.least_squares._samples import Asking, constraints_of, has_residuals
from snm_hpc.solvers.models.least_squares._step import StepLimits, best_step, violations
from snm_hpc.solvers.models.least_squares._wall import Wall

COARSE = 1e-3  # a tolerance that is enough to choose between integers
_POOR, _GOOD = 0.1, 0.7  # shares of the predicted gain
_LARGEST_RADIUS = 10.0
_SHORTEST_STEP = 1e-12
_REACHES = (0.4, 2.5, 0.15, 6.0, 0.05)  # of a batch's other trial steps, as shares of the first
_NOISE_MAY_MATTER = 0.1  # the length of a step
_LEAST_OF_BLUR = 0.15  # for a gain to be worth an evaluation
_CORNER_GAIN, _CORNER_REACH = 0.05, 0.1
_RESTORATIONS = 8
_POOR_STEPS = 2  # before differences; a first one has shown the model how the residuals bend


class FitDescent:
    def __init__(self, region: FitRegion, workers: int, after_a_step: Callable[[], None]) -> None:
        self._region, self._workers, self._after_a_step = region, workers, after_a_step
        self._radius = 1.0
        self._wall, self._margins = Wall(), region.least_margins
        self._poor_steps = 0  # in a row
        self._is_trusted = False  # whether the last batch's first step was its best, and good

    def run(self, tolerance: float) -> Asking[None]:
        """Until a model that is sound promises less than `tolerance` of the sum of squares."""
        region = self._region
        while region.centre.value > 0 or region.centre.violation > FEASIBLE:
            model = region.model()
            step = self.step(model, self._radius)
            length = float(np.linalg.norm(step))
            least = tolerance * region.centre.value + _LEAST_OF_BLUR * region.blur
            gain = self.gain(model, step)
            if self._is_cornered(step, gain) and (yield from region.repair(_CORNER_REACH)):
                continue
            if gain > least and length > _SHORTEST_STEP:
                yield from self._try(model, step)
            elif (self._margins > region.least_margins).any():
                self._margins = region.least_margins
            elif not (yield from self._learn_more(length, tolerance)):
                break
        yield from self._restore()

    def step(self, model: ResidualModel, radius: float) -> Floats:
        """Integers are rounded, and the other parameters then make up for that."""
        region, space = self._region, self._region.space
        limits = StepLimits(
            radius, *region.limits, space.is_equality, self._margins, self._wall.plane(region)
        )
        step, penalties = best_step(model, limits)
        if (space.is_integer & region.is_free).any():
            x, scales = region.centre.x, region.scales
            rounded = space.is_integer * (space.place(x + step * scales) - x) / scales
            low, high = (np.where(space.is_integer, rounded, side) for side in region.limits)
            radius = float(np.hypot(radius, np.linalg.norm(rounded)))
            step, penalties = best_step(model, limits._replace(radius=radius, low=low, high=high))
        region.penalties = np.maximum(penalties, (penalties + region.penalties) / 2)
        return step

    def merit(self, outcome: Outcome) -> float:
        if not has_residuals(outcome):
            return np.inf
        return outcome.value + self._penalty(constraints_of(outcome))

    def _penalty(self, constraints: Floats) -> float:
        region = self._region
        excess = violations(constraints + region.least_margins, region.space.is_equality)
        return float(region.penalties @ excess)

    def gain(self, model: ResidualModel, step: Floats) -> float:
        m, before, after = model.m, model.outputs, model.at(step)
        gain = float((before - after)[:m] @ (before + after)[:m])
        return gain + self._penalty(before[m:]) - self._penalty(after[m:])

    def _learn_more(self, reach: float, tolerance: float) -> Asking[bool]:
        """Before a descent ends. Under a coarse tolerance the noise is not worth measuring."""
        if tolerance < COARSE and (yield from self._region.learn_noise()):
            return True
        return (yield from self._region.repair(reach))

    def _is_cornered(self, step: Floats, gain: float) -> bool:
        """Steps along a bound teach nothing of the slope across it, which may have turned."""
        region = self._region
        is_held = region.is_free & (step == 0) & np.any(np.equal(region.limits, 0), axis=0)
        return bool(is_held.any()) and gain < _CORNER_GAIN * region.centre.value

    def _try(self, model: ResidualModel, step: Floats) -> Asking[None]:
        region, steps = self._region, self._trial_steps(model, step)
        points = [region.point_at(s) for s in steps]
        idle = self._workers - len(steps)
        outcomes = yield np.array(points + self._look_ahead(points[0], step, idle))
        self._after_a_step()
        trials: Sequence[Outcome] = outcomes[: len(steps)]
        self._wall.note([p for p, o in zip(points, trials, strict=True) if not has_residuals(o)])
        gains = self.merit(region.centre) - np.array([self.merit(o) for o in trials])
        best = int(gains.argmax()) if gains.max() > 0 else len(steps) - 1
        length, promise = float(np.linalg.norm(steps[best])), self.gain(model, steps[best])
        if has_residuals(trials[best]):
            missed = constraints_of(trials[best]) - model.at(steps[best])[model.m :]
            margins = np.where(region.space.is_equality, 0.0, 0.5 * missed)
            self._margins = np.maximum(margins, region.least_margins)
        self._is_trusted = best == 0 and gains[0] > _POOR * promise
        if gains[best] > 0:
            region.move_to(trials[best])
        if gains[best] > _POOR * promise > 0:
            is_good = gains[best] > _GOOD * promise
            radius = max(self._radius, 2 * length) if is_good else max(self._radius / 2, length)
            self._radius, self._poor_steps = min(radius, _LARGEST_RADIUS), 0
            return
        self._poor_steps += 1
        if self._poor_steps >= _POOR_STEPS:
            is_news = length < _NOISE_MAY_MATTER and (yield from region.learn_noise())
            if (yield from region.repair(length)) or is_news:
                self._poor_steps = 0
                return
        self._radius = max(min(length, self._radius) / 2, self._radius / 4)

    def _trial_steps(self, model: ResidualModel, step: Floats) -> list[Floats]:
        """Several dampings at once, as PEST tries them. The shortest comes last.

        They leave room for all n differences only while the first can be trusted. Otherwise a step
        that is far too long may be the best of a few, and lead into another valley.
        """
        n, length = step.size, float(np.linalg.norm(step))
        count = self._workers - n if self._workers > n and self._is_trusted else self._workers
        others: list[Floats] = []
        for reach in _REACHES:
            if len(others) + 1 < count and (reach < 1 or length > 0.9 * self._radius):
                other = self.step(model, reach * length)
                if other.any() and not any(np.allclose(other, s, 0.05, 0) for s in [step, *others]):
                    others.append(other)
        return [step, *sorted(others, key=lambda s: -(s @ s))]

    def _look_ahead(self, point: Floats, step: Floats, idle: int) -> list[Floats]:
        """Idle workers take the differences that the first trial point needs if it is accepted.

        If it is not, they still show the model how the residuals bend on the way there.
        """
        if idle <= 0:
            return []
        region = self._region
        distances = region.differences_for(float(np.linalg.norm(step))) * region.scales
        axes = np.roll(np.flatnonzero(region.is_free), -region.samples.added)[:idle]
        return [region.space.along(point, j, distances[j]) for j in axes]

    def _restore(self) -> Asking[None]:
        """A violation that is too small for the penalty to see still makes a point infeasible."""
        region = self._region
        last = region.centre
        for _ in range(_RESTORATIONS):
            if region.centre.violation <= FEASIBLE or not has_residuals(last):
                return
            excess = np.where(region.space.is_equality, 0.0, constraints_of(last))
            self._margins = 2 * self._margins + np.maximum(excess, 0)
            model = region.model()
            norms = np.linalg.norm(model.jacobian[model.m :], axis=1)
            excess = violations(model.outputs[model.m :] + self._margins, region.space.is_equality)
            distance = float(np.max(excess / norms, initial=0, where=norms > 0))
            if not 0 < distance < 0.1:
                return
            step = self.step(model, 3 * region.space.n**0.5 * distance)
            (last,) = yield region.point_at(step)[None]
            if has_residuals(last) and is_better(last, region.centre):
                region.move_to(last)
