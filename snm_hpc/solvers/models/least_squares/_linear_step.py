"""The least sum of squares of linear residuals, within a ball and the bounds."""

import numpy as np

from snm_hpc._arrays import Floats


def linear_step(
    jacobian: Floats, residuals: Floats, radius: float, low: Floats, high: Floats
) -> Floats:
    """Minimises |residuals + jacobian·step| by an active set of bounds."""
    step = np.clip(0.0, low, high)
    gradient = (residuals + jacobian @ step) @ jacobian
    is_held = ((step <= low) & (gradient >= 0)) | ((step >= high) & (gradient <= 0))
    may_leave = low < high
    for _ in range(3 * step.size):
        aim, damping = step.copy(), 0.0
        room = radius**2 - step[is_held] @ step[is_held]
        if not is_held.all() and room > 0:
            rest = residuals + jacobian[:, is_held] @ step[is_held]
            aim[~is_held], damping = _in_ball(jacobian[:, ~is_held], rest, room**0.5)
        inside = np.clip(aim, low, high)
        if (is_outside := inside != aim).any():
            shares = np.where(is_outside, inside - step, 1) / np.where(is_outside, aim - step, 1)
            is_met = is_outside & (shares <= shares.min())
            step = np.where(is_met, inside, step + shares.min() * (aim - step))
            is_held |= is_met
            continue
        step = aim
        gradient = (residuals + jacobian @ step) @ jacobian + damping * step
        is_leaving = is_held & may_leave & np.where(step <= low, gradient < 0, gradient > 0)
        if not is_leaving.any():
            break
        is_held &= ~is_leaving
        may_leave &= ~is_leaving  # once each, so that it cannot cycle
    return step


def _in_ball(jacobian: Floats, residuals: Floats, radius: float) -> tuple[Floats, float]:
    """The Levenberg-Marquardt step and its damping, by Newton's method on 1/|step| (Moré, 1978)."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    if not (largest := singular[0]) > 0:
        return np.zeros(jacobian.shape[1]), 0.0
    singular = singular / largest
    pull = singular * (residuals @ left) / largest
    damping = 1e-28
    for _ in range(30):
        step = pull / (singular**2 + damping)
        if (length := np.sqrt(step @ step)) <= 1.01 * radius:
            break
        damping += (length / radius - 1) / ((step / length) ** 2 @ (1 / (singular**2 + damping)))
    return -step @ right * (radius / max(length, radius)), damping * largest**2
