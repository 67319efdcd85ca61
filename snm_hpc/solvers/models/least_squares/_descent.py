"""One descent to a local minimum: trust-region steps on the model of the residuals."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.least_squares._model import Model
from snm_hpc.solvers.models.least_squares._region import Region
from snm_hpc.solvers.models.least_squares._samples import Asking
from snm_hpc.solvers.models.least_squares._step import best_step

_POOR, _GOOD = 0.1, 0.7  # shares of the predicted gain
_LARGEST_RADIUS = 10.0
_SHORTEST_STEP = 1e-12
_REACHES = (1.0, 0.4, 2.5, 0.15, 6.0, 0.05)  # of a batch's trial steps, as shares of the first
_PROBE = 0.1
_FAILS = 2
_BLUR = 0.15


def descend(region: Region, workers: int, tolerance: float, radius: float = 1.0) -> Asking[None]:
    """Until a model that is sound promises less than `tolerance` of the sum of squares."""
    failures = 0
    while (value := region.centre.value) > 0:
        model = region.model()
        step = _step(region, model, radius)
        length, gain = float(np.linalg.norm(step)), _gain(model, step)
        if not (gain > tolerance * value + _BLUR * region.blur and length > _SHORTEST_STEP):
            if (yield from region.learn_noise()) or (yield from region.repair(length)):
                continue
            return
        steps = _trial_steps(region, model, step, radius, workers)
        points = [region.space.place(region.centre.x + s * region.scales) for s in steps]
        outcomes = yield np.array(
            points + _look_ahead(region, points[0], length, workers - len(steps))
        )
        values = [o.value if o.has_value else np.inf for o in outcomes[: len(steps)]]
        best = int(np.argmin(values)) if min(values) < value else len(steps) - 1
        length, gain = float(np.linalg.norm(steps[best])), _gain(model, steps[best])
        region.move_to(outcomes[best])
        if value - values[best] > _POOR * gain > 0:
            is_good = value - values[best] > _GOOD * gain
            radius = max(radius, 2 * length) if is_good else max(radius / 2, length)
            radius, failures = min(radius, _LARGEST_RADIUS), 0
            continue
        failures += 1  # a first one has itself shown the model how the residuals bend
        if failures >= _FAILS:
            is_news = length < _PROBE and (yield from region.learn_noise())
            if (yield from region.repair(length)) or is_news:
                failures = 0
                continue
        radius = max(length / 2, radius / 4)


def _gain(model: Model, step: Floats) -> float:
    predicted = model.at(step)
    return float((model.residuals - predicted) @ (model.residuals + predicted))


def _step(region: Region, model: Model, radius: float) -> Floats:
    """Integers are rounded, and the other parameters then make up for that."""
    space, x, scales = region.space, region.centre.x, region.scales
    low, high = (region.is_free * (side - x) / scales for side in (space.low, space.high))
    step = best_step(model, radius, low, high)
    if (space.is_integer & region.is_free).any():
        rounded = (space.place(x + step * scales) - x) / scales
        low, high = (np.where(space.is_integer, rounded, side) for side in (low, high))
        step = best_step(model, max(radius, float(np.linalg.norm(rounded))), low, high)
    return step


def _trial_steps(
    region: Region, model: Model, step: Floats, radius: float, workers: int
) -> list[Floats]:
    """Several dampings at once, as PEST tries them. The shortest comes last."""
    n, length = region.space.n, float(np.linalg.norm(step))
    count = workers if workers <= n else workers - n
    steps = [step]
    for reach in _REACHES[1:]:
        if len(steps) < count and (reach < 1 or length > 0.9 * radius):
            other = _step(region, model, reach * length)
            if other.any() and not any(np.allclose(other, s, 0.05, 0) for s in steps):
                steps.append(other)
    return [step, *sorted(steps[1:], key=lambda s: -(s @ s))]


def _look_ahead(region: Region, point: Floats, reach: float, idle: int) -> list[Floats]:
    """Idle workers take the differences that the first trial point will need if it is accepted."""
    if idle <= 0:
        return []
    distances = region.differences_for(reach) * region.scales
    axes = np.roll(np.flatnonzero(region.is_free), -region.samples.added)[:idle]
    return [region.space.along(point, j, distances[j]) for j in axes]
