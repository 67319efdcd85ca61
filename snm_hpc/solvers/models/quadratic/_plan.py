"""What the models propose, and the merit by which points are compared under constraints.

The merit is the value plus a penalty times the norm of the violations, each taken as a distance in
the region. The penalty exceeds the multipliers, and is enough for the step to lower the merit.
"""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._model import Quadratic
from snm_hpc.solvers.models.quadratic._region import Region
from snm_hpc.solvers.models.quadratic._step import Quadrics, best_step

_PENALTY_SURPLUS = 1.5
_PENALTY_MEMORY = 0.5
_NOISE_MARGIN = 1.5  # standard deviations of one evaluation, inside a noisy inequality


class Plan:
    """From the region's last fit.

    Attributes:
        gain: in merit, that the step promises.
        error: the standard deviation that rounding and noise give the merit of one point.
        bend, higher: those of its unknown terms, and of the terms above the second order.
        lead: the model that adds most to these.
        is_faint: one evaluation could not confirm the gain.
        is_poor: that model's gradient is less sure than evenly spread points would leave it.
        merits: of the points in the fit, less their estimated errors.
    """

    def __init__(self, region: Region, last_penalty: float, repeats: int) -> None:
        self._region, models = region, region.models
        noises = np.array([model.noise for model in models])
        self._margins = _NOISE_MARGIN * np.sqrt(noises[1:] / repeats) * ~region.domain.is_equality
        self._limits = limits = self._scaled_limits()
        objective = models[0].quadratic
        self.step, multipliers, self._normals = best_step(objective, limits, region.walls())
        self.gain = -objective._replace(value=0.0).at(self.step)
        self.penalty = 0.0
        if limits.values.size:
            mended = limits.violation(0 * self.step) - limits.violation(self.step)
            needed = max(
                float(np.linalg.norm(multipliers)), -self.gain / mended if mended > 0 else 0
            )
            needed = max(_PENALTY_SURPLUS * needed, 1e-3 * objective.reach, 1e-100)
            self.penalty = needed + _PENALTY_MEMORY * max(last_penalty - needed, 0.0)
            self.gain += self.penalty * mended
        hessian = objective.hessian + np.tensordot(multipliers, limits.hessians, 1)
        self.lagrangian = objective._replace(hessian=hessian)
        weights = np.append(1.0, np.abs(multipliers) / self._units)
        if limits.values.size and (violation := limits.violation(0 * self.step)):
            shares = np.abs(limits.excess(limits.values)) / violation
            weights[1:] = np.maximum(weights[1:], self.penalty * shares / self._units)
        rounding = region.archive.rounding.steps(region.archive.outputs[region.row]) ** 2 / 12
        self.errors = np.sqrt(rounding + noises / repeats)
        sizes = weights * [self.errors, [m.bend for m in models], [m.higher**0.5 for m in models]]
        self.error, self.bend, self.higher = np.linalg.norm(sizes, axis=1).tolist()
        self.lead = models[int(np.argmax(sizes[0] + sizes[1]))]
        self.is_faint = self.gain < self.error
        doubt = np.linalg.norm(self.lead.gradient_errors(), 2)
        self.is_poor = bool(doubt > self.lead.bend + self.lead.error)
        self.merits = self.merit(np.column_stack([model.smoothed for model in models]))

    def merit(self, outputs: Floats) -> Floats:
        excess = self._limits.excess((outputs[..., 1:] + self._margins) / self._units)
        return outputs[..., 0] + self.penalty * np.linalg.norm(excess, axis=-1)

    def variation(self) -> float:
        """How much the merit varies over the region, along the constraints that hold it back."""
        from scipy.linalg import null_space

        hessian = self.lagrangian.hessian
        if self._normals.size:
            tangents = null_space(self._normals)
            if not tangents.size:
                return self.lagrangian.reach
            hessian = tangents.T @ hessian @ tangents
        return float(np.abs(np.linalg.eigvalsh(hessian)).mean() / 2) + max(self.gain, 0.0)

    def restoring_step(self, caution: float) -> Floats:
        """The shortest step to feasibility, aimed inside the inequalities by a share of itself."""
        limits, n = self._limits, self._region.n
        margins = caution * (limits.violation(np.zeros(n)) + self.errors[1:] / self._units)
        limits = limits._replace(values=limits.values + margins * ~limits.is_equality)
        return best_step(Quadratic(0.0, np.zeros(n), np.eye(n)), limits, self._region.walls()).step

    def _scaled_limits(self) -> Quadrics:
        region, domain = self._region, self._region.domain
        models = [model.quadratic for model in region.models[1:]]
        limits = Quadrics.of(models, domain.is_equality, region.n)
        limits.values[:] += self._margins
        if (is_known := domain.is_known).any():
            limits.gradients[is_known] = domain.known_slopes(region.centre, region.axes)[is_known]
        sizes = np.abs(limits.values)
        units = np.linalg.norm(limits.gradients, axis=1)
        units += 1e-3 * np.linalg.norm(limits.hessians, axis=(1, 2))
        self._units = np.where(units > 1e-12 * sizes, units, sizes + 1e-100)
        return limits.over(self._units)
