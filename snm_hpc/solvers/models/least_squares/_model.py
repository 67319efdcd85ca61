"""A curved model of each residual, regressed on the evaluated points near a centre.

In scaled steps s from the centre, a residual is r + J·s + q(s), and is seen with noise. J is
unknown, and q is a Gaussian process with the covariance a²((s·t)² + c(s·t)³ + c²(s·t)⁴): the terms
of second to fourth order. With n points that is a linear interpolation, and with more it is close
to Powell's quadratic of least Frobenius norm. All residuals share the weights, and a is that of
the greatest restricted likelihood. So outputs of few digits are smoothed, and exact ones are
interpolated.

Each point's equation is divided by |s|², so that points at very different distances can be mixed.
"""

import numpy as np

from snm_hpc._arrays import Floats

_DECAY = 0.2  # c
_JITTER = 1e-9
_NO_INFORMATION = 1e-6  # as a singular value of the weighted steps
_LEAST_BEND = 1e-2  # a, as a share of the usual slope


class ResidualModel:
    """Of the outputs, as a function of the step: `m` residuals, and then any constraints.

    Attributes:
        outputs: at the centre, with its noise smoothed away.
        jacobian: a row for each output.
        curvature: a, as a norm over the residuals.
        covariance: (n, n), of a row of the Jacobian, in units of a².
        noise_ratio: (noise / a)².
    """

    def __init__(
        self, outputs: Floats, m: int, steps: Floats, changes: Floats, noise: float
    ) -> None:
        """`outputs` are the centre's. Each other point has a row of `steps` and of `changes`.

        `noise` is the norm of that in one evaluation's residuals.
        """
        n = steps.shape[1]
        lengths = np.linalg.norm(steps, axis=1)
        self.m, self._steps, weights = m, steps, lengths**-2
        linear, observed = steps * weights[:, None], changes * weights[:, None]
        kernel = _kernel(steps @ steps.T) * np.outer(weights, weights)
        kernel += _JITTER * np.diag(kernel.diagonal())
        noise_factor = np.column_stack([np.diag(weights), weights])  # each point's, the centre's
        slopes = np.linalg.norm(changes[:, :m], axis=1) / lengths
        slopes = slopes[slopes > 0]
        self.curvature = float(np.median(slopes)) if slopes.size else 1.0
        if len(steps) > n:
            given = kernel, noise * noise_factor, linear, observed[:, :m]
            self.curvature = _likeliest(*given, _LEAST_BEND * self.curvature)
        self.noise_ratio = (noise / self.curvature) ** 2
        noises = self.noise_ratio * noise_factor @ noise_factor.T
        kernel += noises + 1e-14 * np.diag(noises.diagonal())
        whiten = np.linalg.inv(np.linalg.cholesky(kernel))
        design = np.vstack([whiten @ linear, _NO_INFORMATION * np.eye(n)])
        orthogonal, triangle = np.linalg.qr(design)
        inverse = np.linalg.inv(triangle)
        self.covariance = inverse @ inverse.T
        self.jacobian = (inverse @ (orthogonal[:-n].T @ whiten) @ observed).T
        self._bends = (whiten.T @ (whiten @ (observed - linear @ self.jacobian.T))).T * weights
        self.outputs = outputs + self.noise_ratio * self._bends.sum(axis=1)

    def at(self, step: Floats) -> Floats:
        return self.outputs + self.jacobian @ step + self._bends @ _kernel(self._steps @ step)

    def jacobian_at(self, step: Floats) -> Floats:
        p = self._steps @ step
        slopes = p * (2 + _DECAY * p * (3 + 4 * _DECAY * p))
        return self.jacobian + self._bends @ (slopes[:, None] * self._steps)

    def hessian_along(self, weights: Floats, step: Floats) -> Floats:
        """Of the weighted sum of the outputs."""
        p = self._steps @ step
        sizes = (weights @ self._bends) * (2 + _DECAY * p * (6 + 12 * _DECAY * p))
        return (self._steps.T * sizes) @ self._steps


def _kernel(products: Floats) -> Floats:
    return products**2 * (1 + _DECAY * products * (1 + _DECAY * products))


def _likeliest(
    kernel: Floats, noise_factor: Floats, linear: Floats, observed: Floats, least: float
) -> float:
    """a, from the combinations of the points that are free of J."""
    contrasts = np.linalg.qr(linear, mode="complete")[0][:, linear.shape[1] :].T
    contrasts = np.linalg.solve(np.linalg.cholesky(contrasts @ kernel @ contrasts.T), contrasts)
    if not noise_factor.any():
        return max(float(np.linalg.norm(contrasts @ observed)) / len(contrasts) ** 0.5, least)
    axes, noises, _ = np.linalg.svd(contrasts @ noise_factor, full_matrices=False)
    energies = np.sum((axes.T @ contrasts @ observed / least) ** 2, axis=1)
    factors = np.logspace(0, 7, 22)
    variances = factors[:, None] ** 2 + (noises / least) ** 2
    return least * float(factors[np.sum(energies / variances + np.log(variances), axis=1).argmin()])
