"""Whether a descent has ended in a minimum, and what is known there."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import FEASIBLE
from snm_hpc.solvers.models.least_squares._jacobian import Jacobian
from snm_hpc.solvers.models.least_squares._model import ResidualModel
from snm_hpc.solvers.models.least_squares._region import FitRegion
from snm_hpc.solvers.models.least_squares._samples import Asking, constraints_of, residuals_of
from snm_hpc.solvers.models.least_squares._step import StepLimits, linearised_step
from snm_hpc.solvers.search._ask_tell import Estimate, Normals

_LEAST_GAIN = 1e-6  # as a share of the sum of squares
_DOUBT = 3.0  # times an error


def _completed(found: Jacobian, region: FitRegion, model: ResidualModel) -> Jacobian:
    """With the model's column in place of each that was not measured, if the model knows it."""
    variances = model.covariance.diagonal()
    is_taken = np.isinf(found.errors) & (variances < 1)
    if not is_taken.any():
        return found
    errors = np.where(is_taken, model.curvature * variances**0.5 / region.scales, found.errors)
    matrix = np.where(is_taken, region.jacobian(model), found.matrix)
    return found._replace(matrix=matrix, errors=errors)


def check(region: FitRegion, found: Jacobian, tolerance: float, grain: Floats) -> Asking[bool]:
    """Whether a Newton step by the measured Jacobian gains no more than errors explain.

    A plateau fails. `grain` is how far the program's input format has moved each coordinate.
    """
    centre, is_real, scales = region.centre, ~region.space.is_integer, region.scales
    if centre.violation > FEASIBLE:
        return False
    if centre.value <= 10 * region.noise**2 or not is_real.any():
        return True
    model = region.model()
    found = _completed(found, region, model)
    matrix = np.where(is_real, found.matrix, 0.0) * scales
    if np.isnan(matrix).any() or not matrix.any():
        return False
    residuals, slack = residuals_of(centre), _slack(region, model)
    # A constraint that is met as nearly as the outputs can show counts as met exactly.
    constraints = np.where(np.abs(constraints_of(centre)) <= slack, 0.0, constraints_of(centre))
    low, high = (is_real * side for side in region.limits)
    variance = centre.value / residuals.size  # as a stiffness, it keeps the step within a scale
    stiffness = np.diag(np.sqrt(np.maximum(found.bends, 0) * scales**2 + variance))
    step, _ = linearised_step(
        np.vstack([matrix, model.jacobian[model.m :]]),
        np.append(residuals, constraints),
        residuals.size,
        np.zeros(scales.size),
        stiffness,
        StepLimits(1.0, low, high, region.space.is_equality, np.zeros(slack.size)),
    )
    change = matrix @ step
    gain = -change @ (2 * residuals + change) - np.sum((stiffness @ step) ** 2)
    error = np.linalg.norm(np.where(is_real, found.errors, 0.0) * scales * step)
    unseen = _resolution(matrix, centre.x / scales, grain / scales, tolerance) ** 2
    least = max(_LEAST_GAIN, 100 * tolerance) * centre.value + _DOUBT * (region.blur + unseen)
    if gain <= least:
        return True
    trials = yield np.array([region.point_at(share * step) for share in (1.0, 0.3)])
    if any(o.violation <= FEASIBLE and o.value < centre.value - least for o in trials):
        return False
    allowed = least + _DOUBT * 2 * error * variance**0.5  # the Jacobian errs too
    if gain <= allowed:
        return True
    if not all(o.violation <= FEASIBLE and o.has_value for o in trials):
        return False
    # The sum bends more than the Jacobian shows. This is the gain by the parabola along the step.
    return bool(gain**2 <= allowed * (2 * gain + trials[0].value - centre.value) < np.inf)


def _resolution(matrix: Floats, x: Floats, grain: Floats, tolerance: float) -> float:
    """How far the residuals move if x changes by its grain and the tolerance, all in scales.

    A scale may be far too large for a parameter near 0, which so gets the least effect of any.
    """
    effects = np.linalg.norm(matrix, axis=0)
    least = effects.min(where=effects > 0, initial=effects.max())
    sizes = np.maximum(effects * np.minimum(np.abs(x), 1), least)
    return float(effects @ grain + max(tolerance, 1e-12) * sizes.sum())


def estimate_in(region: FitRegion, found: Jacobian | None) -> Estimate:
    """The model stands in for what was not measured."""
    model = region.model()
    found = _completed(found or Jacobian.unknown(region.centre), region, model)
    if np.isinf(found.errors).all():
        return Estimate()
    normals = _active_normals(region, model)
    return Estimate(jacobian=found.matrix, jacobian_errors=found.errors, normals=normals)


def _active_normals(region: FitRegion, model: ResidualModel) -> Normals:
    """Entries that are within the model's errors of 0 are made 0."""
    normals, is_equality = model.jacobian[model.m :], region.space.is_equality
    is_active = constraints_of(region.centre) >= -_slack(region, model)
    errors = _DOUBT * np.sqrt(model.covariance.diagonal()).clip(1e-4, 1e-2)
    is_real = np.abs(normals) > errors * np.linalg.norm(normals, axis=1, keepdims=True)
    normals = is_real * normals / region.scales
    return Normals(normals[is_equality], normals[is_active & ~is_equality])


def _slack(region: FitRegion, model: ResidualModel) -> Floats:
    """How near to 0 the search can bring each constraint's value."""
    effect = float(np.linalg.norm(region.slopes * region.scales))
    distance = max(1e-6, 10 * region.noise / effect if effect else 0.0)
    return distance * np.linalg.norm(model.jacobian[model.m :], axis=1) + 3 * region.least_margins
