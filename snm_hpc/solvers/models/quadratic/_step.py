"""The step that minimises the objective's model in the unit ball, under the constraints' models."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.solvers.models._subproblem import Linearised, quadratic_step
from snm_hpc.solvers.models.quadratic._model import Quadratic

_NORMAL_SHARE = 0.8  # of the radius, that may go to restoring feasibility (Byrd and Omojokun)


class Quadrics(NamedTuple):
    """Quadratic constraints, each <= 0 or = 0."""

    values: Floats
    gradients: Floats
    hessians: Floats
    is_equality: Flags

    @staticmethod
    def of(models: Sequence[Quadratic], is_equality: Flags, n: int) -> "Quadrics":
        values, gradients, hessians = (np.array([m[k] for m in models]) for k in range(3))
        return Quadrics(values, gradients.reshape(-1, n), hessians.reshape(-1, n, n), is_equality)

    def at(self, u: Floats) -> Floats:
        return self.values + (self.gradients + 0.5 * self.hessians @ u) @ u

    def slopes(self, u: Floats) -> Floats:
        return self.gradients + self.hessians @ u

    def only(self, kept: Flags) -> "Quadrics":
        values, gradients, hessians, is_equality = self
        return Quadrics(values[kept], gradients[kept], hessians[kept], is_equality[kept])

    def over(self, units: Floats) -> "Quadrics":
        values, gradients, hessians, is_equality = self
        return Quadrics(
            values / units, gradients / units[:, None], hessians / units[:, None, None], is_equality
        )

    def excess(self, values: Floats) -> Floats:
        return np.where(self.is_equality, values, np.maximum(values, 0.0))

    def violation(self, u: Floats) -> float:
        return float(np.linalg.norm(self.excess(self.at(u))))


class Proposal(NamedTuple):
    """The step that the models suggest.

    Attributes:
        multipliers: of the constraints.
        normals: of the constraints and walls that hold the step back.
    """

    step: Floats
    multipliers: Floats
    normals: Floats


def best_step(objective: Quadratic, limits: Quadrics, walls: Linearised) -> Proposal:
    """`limits` have gradients of about the length 1. `walls` hold at 0, and at the step."""
    n, unit = objective.gradient.size, objective.reach or 1.0
    objective = Quadratic(0.0, objective.gradient / unit, objective.hessian / unit)
    multipliers = np.zeros(limits.values.size)
    step = ball_step(objective.gradient, objective.hessian)
    if not walls.violations(step).any() and not limits.violation(step):
        return Proposal(step, multipliers, np.empty((0, n)))
    reach = np.linalg.norm(limits.gradients, axis=1) + np.linalg.norm(limits.hessians, axis=(1, 2))
    matters = limits.is_equality | (limits.values + reach > 0)
    limits = limits.only(matters)
    start, is_feasible = _normal_step(limits, walls)
    relaxed = limits._replace(values=limits.values - limits.excess(limits.at(start)))
    found = _improved(objective, limits, walls, start) if is_feasible else None
    if found is None:
        limits, found = relaxed, _improved(objective, relaxed, walls, start)
        if found is None or objective.at(found) > objective.at(start):
            found = start
    step = found
    multipliers[matters], normals = _multipliers(objective, limits, walls, step)
    return Proposal(step, unit * multipliers, normals)


def ball_step(gradient: Floats, hessian: Floats) -> Floats:
    """By Newton's method on the secular equation 1/|step| = 1 (Moré and Sorensen)."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = gradient @ axes
    gaps = curvatures - min(curvatures[0], 0.0)
    shift = max(float(np.max(np.abs(slopes) - gaps)), 1e-30)
    for _ in range(30):
        step = -slopes / (gaps + shift)
        length = float(np.linalg.norm(step))
        if length < 1.001:
            break
        shift += (length - 1) * length**2 / np.sum(step**2 / (gaps + shift))
    if curvatures[0] < -1e-12 and length < 0.999:  # the hard case
        step[0] += np.sqrt(1 - length**2)
    return axes @ step / max(length, 1.0)


def _normal_step(limits: Quadrics, walls: Linearised) -> tuple[Floats, bool]:
    """A short step that lowers the violation, and whether the ball seems to hold a feasible one."""
    n = walls.jacobian.shape[1]
    step, is_feasible, violation = np.zeros(n), True, limits.violation(np.zeros(n))
    for attempt in range(3):
        if violation < 1e-14:
            break
        linear = Linearised(
            np.append(limits.at(step) - limits.slopes(step) @ step, walls.values),
            np.vstack([limits.slopes(step), walls.jacobian]),
            np.append(limits.is_equality, walls.is_equality),
        )
        edge = np.full(n, _NORMAL_SHARE)
        found = quadratic_step(np.zeros(n), np.eye(n), -edge, edge, linear)
        goal = found.step
        if not found.is_consistent:
            goal = _least_violation(limits, walls, goal)
        length = float(np.linalg.norm(goal))
        is_feasible = found.is_consistent and length <= _NORMAL_SHARE
        goal = goal * _NORMAL_SHARE / max(length, _NORMAL_SHARE)
        trials = (step + share * (goal - step) for share in (1.0, 0.5, 0.2, 0.05))
        better = next((trial for trial in trials if limits.violation(trial) < violation), None)
        if better is None:
            return step, is_feasible and attempt > 0
        step, before, violation = better, violation, limits.violation(better)
        if violation < 0.1 * before or not is_feasible:
            break
    return step, is_feasible


def _least_violation(limits: Quadrics, walls: Linearised, start: Floats) -> Floats:
    unit = limits.violation(np.zeros(start.size))

    def half_square(u: Floats) -> tuple[float, Floats]:
        excess = limits.excess(limits.at(u))
        return float(excess @ excess) / (2 * unit), excess @ limits.slopes(u) / unit

    none = limits.only(np.zeros(limits.values.size, bool))
    found = _slsqp(half_square, none, walls, start / max(1.0, float(np.linalg.norm(start))))
    return np.zeros(start.size) if found is None else found


def _improved(
    objective: Quadratic, limits: Quadrics, walls: Linearised, start: Floats
) -> Floats | None:
    def model(u: Floats) -> tuple[float, Floats]:
        return objective.at(u), objective.gradient + objective.hessian @ u

    return _slsqp(model, limits, walls, start)


def _slsqp(function: object, limits: Quadrics, walls: Linearised, start: Floats) -> Floats | None:
    """None unless it ends on a feasible point."""
    from scipy.linalg import qr
    from scipy.optimize import minimize

    below, level = limits.only(~limits.is_equality), limits.only(limits.is_equality)
    if level.values.size > 1:  # SLSQP refuses equalities that depend on each other
        triangle, order = qr(level.slopes(start).T, mode="r", pivoting=True)
        level = level.only(order[: np.sum(np.abs(triangle.diagonal()) > 1e-7)])

    def room(u: Floats) -> Floats:
        return -np.concatenate([below.at(u), walls.values + walls.jacobian @ u, [(u @ u - 1) / 2]])

    def room_slopes(u: Floats) -> Floats:
        return -np.concatenate([below.slopes(u), walls.jacobian, u[None]])

    constraints = [{"type": "ineq", "fun": room, "jac": room_slopes}]
    if level.values.size:
        constraints.append({"type": "eq", "fun": level.at, "jac": level.slopes})
    options = {"ftol": 1e-13, "maxiter": 40}
    with warnings.catch_warnings(action="ignore"):
        step = minimize(
            function, start, method="SLSQP", jac=True, constraints=constraints, options=options
        ).x
    length = float(np.linalg.norm(step))
    broken = max(limits.violation(step), walls.violations(step).max(initial=0))
    return step if length < 1.05 and broken <= 1e-4 * length + 1e-13 else None


def _multipliers(
    objective: Quadratic, limits: Quadrics, walls: Linearised, step: Floats
) -> tuple[Floats, Floats]:
    """Those that balance the gradient best, and the normals that they need."""
    from scipy.optimize import nnls

    slopes, is_equality = limits.slopes(step), limits.is_equality
    normals = np.vstack([slopes, walls.jacobian, -slopes[is_equality], step])
    values = [limits.at(step), walls.values + walls.jacobian @ step, np.zeros(is_equality.sum())]
    is_active = np.concatenate([*values, [step @ step - 1]]) > -1e-4
    weights, m = np.zeros(len(normals)), is_equality.size
    is_active[:m] |= is_equality
    if is_active.any():
        gradient = objective.gradient + objective.hessian @ step
        weights[is_active] = nnls(normals[is_active].T, -gradient, maxiter=30 * weights.size)[0]
    own = m + walls.values.size
    weights[:m][is_equality] -= weights[own:-1]
    holds = weights[:own] != 0
    holds[:m] |= is_equality
    return weights[:m], normals[:own][holds]
