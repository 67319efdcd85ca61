"""A quadratic model of one output, by Bayesian regression on the points near the centre.

In the region's coordinates u, in which it is the unit ball, the output is taken to be

    c + g'u + u'Hu/2 + (cubic and higher terms) + noise.

Nothing is assumed of c and g. H is the last model's plus a Gaussian change, and the higher terms
are Gaussian about 0, which gives the covariance a (u·v)² + b (u·v)³ + ... With b = 0 and no noise
that is Powell's least change in the Frobenius norm. With b > 0 far points count less, so the model
passes smoothly from interpolation to regression. Restricted maximum likelihood sets a, b and the
level of the noise, by one fixed-point step with each fit.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._design import (
    Design,
    covariances,
    linear_basis,
    remainder,
    without_outliers,
)

_FIRST_HIGHER = 0.01  # b / a, before any data
_LEAST_SECOND = 1.0  # a / b: where there are cubic terms, H changes as the centre moves
_RESCALING = 0.1  # the variance of a factor on the last H, which lets a wrong one be forgotten
_INERTIA = 1.0  # degrees of freedom that a variance's last value counts for


class Quadratic(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats

    def at(self, u: Floats) -> float:
        return float(self.value + u @ (self.gradient + 0.5 * self.hessian @ u))

    @property
    def reach(self) -> float:
        """No less than its largest change within the unit ball."""
        return float(np.linalg.norm(self.gradient) + 0.5 * np.linalg.norm(self.hessian))


class Regression:
    """The regression around one centre.

    Attributes:
        second, higher: the variances a and b.
        noise: the variance of one evaluation, beyond its rounding.
        smoothed: the values of the last fit, less their estimated errors.
        error: the standard deviation of the centre's value.
    """

    def __init__(self, n: int) -> None:
        self.quadratic = Quadratic(0.0, np.zeros(n), np.zeros((n, n)))
        self.second = self.higher = self.noise = 0.0

    def move(self, shift: Floats) -> None:
        _, gradient, hessian = self.quadratic
        self.quadratic = Quadratic(self.quadratic.at(shift), gradient + hessian @ shift, hessian)

    def stretch(self, matrix: Floats, growth: float) -> None:
        """To the coordinates v with u = matrix @ v, whose unit is `growth` times as long."""
        value, gradient, hessian = self.quadratic
        self.quadratic = Quadratic(value, gradient @ matrix, matrix.T @ hessian @ matrix)
        self.second *= growth**4
        self.higher *= growth**6

    def fit(
        self,
        design: Design,
        values: Floats,
        rounding: Floats,
        shares: Floats,
        repeats: tuple[float, float],
    ) -> None:
        """The centre comes first. A value's error has the variance rounding + noise * share.

        `repeats` are a sum of squares and its degrees of freedom, from repeated evaluations.
        """
        u, (_, gradient, hessian) = design.points, self.quadratic
        changes = without_outliers(values - values[0], design.distances, rounding[0] + self.noise)
        is_outlier = changes != values - values[0]
        rounding = rounding + is_outlier * changes**2
        self._curved = 0.5 * np.sum(u @ hessian * u, axis=1)
        left = changes - u @ gradient - self._curved
        if not self.second:
            squares = np.sort(left[left != 0] ** 2)
            self.second = max(squares[squares.size // 2] if squares.size else rounding[0], 1e-200)
            self.higher = _FIRST_HIGHER * self.second
        self._design, self._prior = design, Quadratic(values[0], gradient, hessian)
        for _ in range(4):
            errors = rounding + self.noise * shares
            self._unit = np.sqrt(self.second + self.higher + errors[0])
            self._a, self._b = self.second / self._unit**2, self.higher / self._unit**2
            # Beside a far larger H, the other terms would be lost in rounding.
            self._rescaling = 1 / (self._unit**2 / _RESCALING + 1e-6 * np.sum(hessian**2))
            self._factorise(errors / self._unit**2)
            whitened = self._whiten @ (left / self._unit)
            linear = self._orthogonal.T @ whitened
            weights = self._whiten.T @ (whitened - self._orthogonal @ linear)
            if self._reweigh(weights, shares, repeats) < 10:
                break
        linear, weights = self._unit * self._inverse @ linear, self._unit * weights
        self._linear, self._weights = linear, weights
        self.smoothed = values - errors / self._unit**2 * weights * ~is_outlier
        change = 2 * self._a * (u.T * weights) @ u
        change += self._rescaling * (self._curved @ weights) * hessian
        self.quadratic = Quadratic(values[0] + linear[0], gradient + linear[1:], hessian + change)
        self.error = float(np.sqrt(errors[0]))

    def _factorise(self, errors: Floats) -> None:
        """Generalised least squares for c and g: a Cholesky factor whitens, and QR solves."""
        from scipy.linalg import lapack

        design = self._design
        covariance = self._a * design.second + self._b * design.higher
        covariance += np.outer(self._rescaling * self._curved, self._curved)
        diagonal = covariance.diagonal() + errors + 1e-18
        for jitter in (1e-11, 1e-6, 1.0):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, has_failed = lapack.dpotrf(covariance, lower=True)
            if not has_failed:
                break
        self._whiten = lapack.dtrtri(factor, lower=True)[0]
        vague = 1e-4 * np.eye(design.basis.shape[1])  # settles a slope that no point shows
        orthogonal, triangle = np.linalg.qr(np.vstack([self._whiten @ design.basis, vague]))
        self._orthogonal, self._inverse = orthogonal[: errors.size], lapack.dtrtri(triangle)[0]

    def _reweigh(self, weights: Floats, shares: Floats, repeats: tuple[float, float]) -> float:
        """Multiplies each variance by what its term explains over what it was expected to.

        Returns the largest factor by which one has risen.
        """
        tilted = self._whiten.T @ self._orthogonal
        precision = self._whiten.T @ self._whiten - tilted @ tilted.T

        def factor(explained: float, expected: float) -> float:
            return (max(explained, 0.0) + _INERTIA) / (max(expected, 0.0) + _INERTIA)

        second, higher = (
            factor(size * (weights @ term @ weights), size * np.vdot(precision, term))
            for size, term in ((self._a, self._design.second), (self._b, self._design.higher))
        )
        noise = 1.0
        if self.noise:
            sizes = self.noise / self._unit**2 * shares
            explained = sizes @ weights**2 + repeats[0] / self.noise
            noise = factor(explained, sizes @ precision.diagonal() + repeats[1])
        self.noise = min(self.noise * noise, 1e250)
        self.higher = min(max(self.higher * higher, 1e-6 * self.second), 1e250)
        self.second = min(max(self.second * second, _LEAST_SECOND * self.higher, 1e-250), 1e250)
        return max(second, higher, noise)

    @property
    def bend(self) -> float:
        """The standard deviation of the terms that are still unknown, at the region's edge."""
        return float(np.sqrt(self.second + self.higher))

    def predict(self, u: Floats) -> tuple[float, float]:
        """The mean and the variance of the output, with the higher terms."""
        point = u[None]
        whitened, loads = self._loads(point)
        mean = self._prior.at(u) + linear_basis(point)[0] @ self._linear
        mean += self._weights @ self._between(self._design.points, point)[:, 0]
        own = self._between(point, point)[0] + self._b * remainder(point)
        variance = own[0] - np.sum(whitened**2) + np.sum(loads**2)
        return float(mean), max(float(variance), 0.0) * self._unit**2

    def gradient_errors(self) -> Floats:
        """A matrix E such that E E' is the covariance of g."""
        return self._unit * self._inverse[1:]

    def most_telling(self, points: Floats, count: int) -> list[int]:
        """The points whose values would cut the variance of g the most, chosen one by one."""
        whitened, loads = self._loads(points)
        joint = self._between(points, points) - whitened.T @ whitened + loads.T @ loads
        error = (self.error / self._unit) ** 2 + 1e-9
        joint[np.diag_indices(len(points))] += self._b * remainder(points) + error
        with_gradient = self._inverse[1:] @ loads
        chosen: list[int] = []
        for _ in range(min(count, len(points))):
            variances = np.maximum(joint.diagonal(), error)
            gains = np.sum(with_gradient**2, axis=0) / variances
            gains[chosen] = -1.0
            chosen.append(best := int(gains.argmax()))
            shares = joint[best] / variances[best]
            with_gradient = with_gradient - np.outer(with_gradient[:, best], shares)
            joint = joint - np.outer(joint[best], shares)
        return chosen

    def _between(self, rows: Floats, columns: Floats) -> Floats:
        """The prior covariances of two sets of points."""
        second, higher = covariances(rows @ columns.T)
        left, right = (0.5 * np.sum(u @ self._prior.hessian * u, axis=1) for u in (rows, columns))
        return self._a * second + self._b * higher + np.outer(self._rescaling * left, right)

    def _loads(self, points: Floats) -> tuple[Floats, Floats]:
        """Of new points: their whitened covariances with the old, and their loads on c and g."""
        whitened = self._whiten @ self._between(self._design.points, points)
        return whitened, self._inverse.T @ linear_basis(points).T - self._orthogonal.T @ whitened
