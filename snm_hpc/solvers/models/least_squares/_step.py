"""The best step by the model, within a radius, the bounds and the modelled constraints.

It is itself a damped Gauss-Newton or SQP iteration, on the model, and so costs no evaluation. Each
move is corrected for the bend that it meets, as in Transtrum and Sethna's geodesic acceleration.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.solvers.models._subproblem import Linearised, quadratic_step
from snm_hpc.solvers.models.least_squares._linear_step import linear_step
from snm_hpc.solvers.models.least_squares._model import ResidualModel

_MOST_MOVES = 10
_ENOUGH = 0.01


class StepLimits(NamedTuple):
    """What a step must keep to.

    Attributes:
        is_equality, margins: of the model's constraints. A step aims for c + margin <= 0.
        wall: (a, b), for a·step <= b.
    """

    radius: float
    low: Floats
    high: Floats
    is_equality: Flags
    margins: Floats
    wall: tuple[Floats, float] | None = None


def violations(values: Floats, is_equality: Flags) -> Floats:
    return np.where(is_equality, np.abs(values), np.maximum(values, 0.0))


def best_step(model: ResidualModel, limits: StepLimits) -> tuple[Floats, Floats]:
    """The step, and a penalty for each constraint under which it is a gain."""
    m, step = model.m, np.clip(0.0, limits.low, limits.high)
    outputs, penalties = model.at(step), np.zeros(limits.margins.size)
    first, multipliers, damping = outputs, penalties, 0.0

    def merit(outputs: Floats) -> float:
        value = float(outputs[:m] @ outputs[:m])
        if not penalties.size:
            return value
        excess = violations(outputs[m:] + limits.margins, limits.is_equality)
        return value + float(penalties @ excess)

    for k in range(_MOST_MOVES if step.size <= 40 else 3):
        jacobian, stiffness = model.jacobian_at(step), np.empty((0, step.size))
        if k and merit(outputs) > 0.5 * merit(first):  # large residuals, whose own bend counts
            weights = np.append(outputs[:m], multipliers / 2)
            sizes, axes = np.linalg.eigh(model.hessian_along(weights, step))
            stiffness = (axes * np.sqrt(np.maximum(sizes, 0) + damping)).T
        elif damping:
            stiffness = damping**0.5 * np.eye(step.size)
        aim, multipliers = linearised_step(jacobian, outputs, m, step, stiffness, limits)
        expected, found = outputs + jacobian @ (aim - step), model.at(aim)
        if penalties.size:
            least = _least_penalties(jacobian, outputs, expected, m, limits)
            penalties = np.maximum(penalties, np.maximum(2 * np.abs(multipliers), least))
        value = merit(outputs)
        promise = value - merit(expected)
        if not promise > _ENOUGH * min(max(merit(first) - value, 0), value):
            break
        excess, length = merit(found) - merit(expected), float((aim - step) @ (aim - step))
        if excess > 0.3 * promise:
            bent = outputs + found - expected
            other = linearised_step(jacobian, bent, m, step, stiffness, limits)[0]
            if (other_excess := merit(there := model.at(other)) - merit(expected)) < excess:
                aim, found, excess = other, there, other_excess
        if excess < promise:
            step, outputs, damping = aim, found, damping / 4
        else:
            damping = max(4 * damping, min(excess, promise) / length)
    return step, penalties


def linearised_step(
    jacobian: Floats, outputs: Floats, m: int, at: Floats, stiffness: Floats, limits: StepLimits
) -> tuple[Floats, Floats]:
    """The best step if the outputs are linear about `at`, and the constraints' multipliers.

    The first `m` outputs are residuals, and |stiffness·(step - at)|² is added to their squares.
    """
    at_zero = outputs - jacobian @ at
    matrix, residuals = (
        np.vstack([jacobian[:m], stiffness]),
        np.append(at_zero[:m], -stiffness @ at),
    )
    radius, low, high, is_equality, margins, wall = limits
    if not margins.size and wall is None:
        return linear_step(matrix, residuals, radius, low, high), margins
    rows = Linearised(at_zero[m:] + margins, jacobian[m:], is_equality)
    if wall is not None:
        values, normals = np.append(rows.values, -wall[1]), np.vstack([rows.jacobian, wall[0]])
        rows = Linearised(values, normals, np.append(is_equality, False))
    side = radius / at.size**0.5  # of the cube in the ball
    low, high = np.minimum(np.maximum(low, -side), high), np.maximum(np.minimum(high, side), low)
    hessian = 2 * matrix.T @ matrix
    hessian += 1e-12 * hessian.diagonal().max() * np.eye(at.size)
    step, multipliers, _ = quadratic_step(2 * residuals @ matrix, hessian, low, high, rows)
    return step, multipliers[: margins.size]


def _least_penalties(
    jacobian: Floats, before: Floats, after: Floats, m: int, limits: StepLimits
) -> Floats:
    """Under which a move that lessens the violation is a gain, as in Powell's COBYLA."""
    norms = np.linalg.norm(jacobian[m:], axis=1)
    per_distance = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    far, near = (violations(o[m:] + limits.margins, limits.is_equality) for o in (before, after))
    progress, cost = per_distance @ (far - near), after[:m] @ after[:m] - before[:m] @ before[:m]
    least = 1e-6 * (before[:m] @ before[:m]) or 1.0
    return per_distance * max(2 * cost / progress if progress > 1e-13 else 0.0, least)
