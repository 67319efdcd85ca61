"""The step that minimises a convex quadratic model within bounds and linearised constraints.

With H = R'R and z = R d + R'⁻¹g, that is the shortest z in a polyhedron, which one non-negative
least-squares problem gives (Lawson and Hanson's LDP). Constraints that no step within the bounds
meets are first relaxed to the least violation that one reaches, as in Byrd and Omojokun's method.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats

_FLATTEST = 1e-13  # curvature, as a share of the largest
_LONGEST = 1e6  # the unconstrained step, in widths of the bounds; a longer one costs digits
_SLACK = 1e-9  # by which rounding may break a constraint, as a share of the distances involved


class Linearised(NamedTuple):
    """values + jacobian @ step <= 0, or = 0 for an equality."""

    values: Floats
    jacobian: Floats
    is_equality: Flags

    def violations(self, step: Floats) -> Floats:
        values = self.values + self.jacobian @ step
        return np.where(self.is_equality, np.abs(values), np.maximum(values, 0.0))


class Step(NamedTuple):
    """The subproblem's solution.

    Attributes:
        multipliers: of the constraints: g + H step + jacobian' multipliers = 0 off the bounds.
        is_consistent: the step meets the constraints. Otherwise it comes as near as it can.
    """

    step: Floats
    multipliers: Floats
    is_consistent: bool


def quadratic_step(
    gradient: Floats,
    hessian: Floats,
    lower: Floats,
    upper: Floats,
    constraints: Linearised | None = None,
) -> Step:
    """Minimises g'd + d'Hd/2 for lower <= d <= upper, which may be infinite.

    Negative curvature counts as none. The bounds hold exactly. Where constraints conflict, each
    counts by its distance, so the coordinates should be in like units.
    """
    n = gradient.size
    values, jacobian, is_equality = constraints or (
        np.empty(0),
        np.empty((0, n)),
        np.empty(0, bool),
    )
    norms = np.linalg.norm(jacobian, axis=1)
    is_hopeless = (norms == 0) & np.where(is_equality, values != 0, values > 0)
    factors = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    unit = Linearised(values * factors, jacobian * factors[:, None], is_equality)
    root = _inverse_root(gradient, hessian, upper - lower)
    found = _solve(gradient, root, lower, upper, unit)
    is_consistent = found is not None
    if found is None:
        nearest = _least_violation(lower, upper, unit)
        left = unit.values + unit.jacobian @ nearest
        left = np.where(is_equality, left, np.maximum(left, 0.0))
        is_consistent = bool(np.abs(left).max(initial=0) <= _SLACK * np.abs(nearest).max())
        found = _solve(gradient, root, lower, upper, unit._replace(values=unit.values - left))
        found = found or (nearest, np.zeros(values.size))
    return Step(found[0], found[1] * factors, is_consistent and not is_hopeless.any())


def shortest(rows: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """The shortest z with rows @ z <= limits, and its multipliers. None if there is no such z."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1.0
    size = float((-limits / norms).max(initial=0))
    if size == 0:
        return np.zeros(rows.shape[1]), np.zeros(limits.size)
    matrix = -np.vstack([rows.T, limits / size]) / norms
    lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1.0)
    target = np.zeros(len(matrix))
    target[-1] = 1.0
    try:
        weights = nnls(matrix / lengths, target, maxiter=30 * limits.size)[0] / lengths
    except (RuntimeError, np.linalg.LinAlgError):  # it has cycled on a degenerate corner
        return None
    residual = matrix @ weights - target
    if residual[-1] > -1e-13:
        return None
    return residual[:-1] * (-size / residual[-1]), weights / norms * (-size / residual[-1])


def _inverse_root(gradient: Floats, hessian: Floats, widths: Floats) -> Floats:
    """R⁻¹, of the Hessian made positive definite."""
    curvatures, axes = np.linalg.eigh(hessian)
    widest = widths.max()
    slope = np.linalg.norm(gradient) / (_LONGEST * widest) if widest > 0 else 0.0
    least = max(_FLATTEST * curvatures[-1], slope) or 1.0
    return axes / np.sqrt(np.maximum(curvatures, least))


def _solve(
    gradient: Floats, root: Floats, lower: Floats, upper: Floats, constraints: Linearised
) -> tuple[Floats, Floats] | None:
    values, jacobian, is_equality = constraints
    identity = np.eye(gradient.size)
    rows = np.vstack([jacobian, -jacobian[is_equality], identity, -identity])
    limits = np.concatenate([-values, values[is_equality], upper, -lower])
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    step = -root @ (root.T @ gradient)
    # Without some slack, the two halves of an equality could exclude each other by rounding.
    slack = 1e-14 * (np.abs(rows) @ np.abs(step) + np.abs(limits))
    found = shortest(rows @ root, limits + slack - rows @ step)
    if found is None:
        return None
    step, weights = step + root @ found[0], found[1]
    if (is_active := weights > 0).any():  # regains the digits that a long first step has cost
        step += np.linalg.lstsq(rows[is_active], (limits - rows @ step)[is_active])[0]
    if (rows @ step - limits > _SLACK * (np.abs(step).max() + np.abs(limits))).any():
        return None
    multipliers = weights[: values.size].copy()
    multipliers[is_equality] -= weights[values.size : values.size + is_equality.sum()]
    return np.clip(step, lower, upper), multipliers


def _least_violation(lower: Floats, upper: Floats, constraints: Linearised) -> Floats:
    """A short step with the least sum of squared violations. Each inequality gets a slack."""
    from scipy.optimize import lsq_linear

    values, jacobian, is_equality = constraints
    step, is_free = np.clip(0.0, lower, upper), lower < upper
    values = values + jacobian @ step
    size = constraints.violations(step).max(initial=0)
    if size == 0 or not is_free.any():
        return step
    n, slacks = is_free.sum(), np.eye(values.size)[:, ~is_equality]
    matrix = np.block(
        [[jacobian[:, is_free], slacks], [1e-6 * np.eye(n), np.zeros((n, slacks.shape[1]))]]
    )
    low = np.append((lower - step)[is_free] / size, np.zeros(slacks.shape[1]))
    high = np.append((upper - step)[is_free] / size, np.full(slacks.shape[1], np.inf))
    found = lsq_linear(matrix, np.append(-values / size, np.zeros(n)), (low, high), "bvls", 1e-14)
    if np.isfinite(found.x).all():  # BVLS can divide 0 by 0 at a degenerate corner
        step[is_free] += size * found.x[:n]
    return np.clip(step, lower, upper)
