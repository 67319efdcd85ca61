"""How the trust region changes its size and shape.

While the promised gain is above the values' error, the radius follows the usual rule. Below it a
step can prove nothing, so the radius is held where the models' bias balances that error.
"""

from collections import deque
from itertools import takewhile

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._plan import Plan

_GOOD, _FAIR = 0.7, 0.1  # shares of the promised gain
_LEAST_VARIATION, _MOST_VARIATION = 30.0, 1000.0  # errors, over the region
_LEAST_BIAS, _MOST_BIAS = 1.0, 3.0  # errors, of the terms above the second order
_RESHAPING = 0.1  # the power of the curvatures by which the axes change in one iteration
_ROUGH_RANGE = 30.0  # of radii, over which the models' misfit stays within
_ROUGH_BAND = 6.0  # this factor


def after_step(plan: Plan, gain: float | None) -> tuple[float, bool]:
    """The factor on the radius, and whether the models are due a point of their own.

    `gain` is None if the step has no value.
    """
    length = float(np.linalg.norm(plan.step))
    if gain is None:
        return 0.8 * max(length, 0.5), False
    if abs(gain - plan.gain) < 3 * plan.error and (plan.is_faint or gain < _GOOD * plan.gain):
        return 1.0, plan.is_faint
    if gain > _FAIR * plan.gain:
        return max(0.5, length * (2 if gain > _GOOD * plan.gain else 1)), False
    return 0.8 if plan.is_poor else 0.5, True


def balanced(plan: Plan) -> float:
    """The factor on the radius while gains are below the error."""
    variation, error, bias = plan.variation(), plan.error, plan.higher
    if variation < _LEAST_VARIATION * error and bias < _LEAST_BIAS * error:
        return 1.3
    if variation > _MOST_VARIATION**2 * error and not plan.is_poor:
        return 0.1
    return 0.7 if bias > _MOST_BIAS * error or variation > _MOST_VARIATION * error else 1.0


def reshaping(plan: Plan) -> Floats:
    """Keeps the volume, and moves towards axes along which the Lagrangian curves alike.

    A curvature does not count below the slope, the models' doubt or the values' error.
    """
    curvatures, axes = np.linalg.eigh(plan.lagrangian.hessian)
    floor = np.linalg.norm(plan.lagrangian.gradient) + plan.bend + plan.error + 1e-300
    logs = np.log(np.abs(curvatures) + floor)
    stretches = -_RESHAPING * np.clip(logs - logs.mean(), -3, 3)
    return (axes * np.exp(stretches - stretches.mean())) @ axes.T


class Roughness:
    """What the models miss falls with the radius, even at a kink. If it does not, it is noise."""

    def __init__(self, n: int) -> None:
        self._past: deque[tuple[float, float]] = deque(maxlen=10 * n + 40)

    def notice(self, plan: Plan, radius: float) -> float:
        """Gives the leading model that noise. Returns the factor back to where it began to show."""
        self._past.appendleft((radius, plan.bend))
        near = takewhile(lambda past: past[0] < _ROUGH_RANGE * radius, self._past)
        bends, model = [bend for _, bend in near], plan.lead
        if model.noise or len(bends) == len(self._past) or max(bends) >= _ROUGH_BAND * min(bends):
            return 1.0
        model.noise = model.bend**2
        model.second /= _ROUGH_RANGE**4
        model.higher /= _ROUGH_RANGE**6
        return _ROUGH_RANGE
