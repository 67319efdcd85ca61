"""The terms of the regression in `_model`, at points in the region's coordinates."""

import numpy as np

from snm_hpc._arrays import Floats

_DECAY = 0.1  # of the variance, from the cubic terms to the quartic ones and onward
_OUTLIER = 100.0  # times the usual change at that distance


class Design:
    """The points of a fit, with what all outputs share."""

    def __init__(self, points: Floats) -> None:
        self.points, self.distances = points, np.linalg.norm(points, axis=1)
        self.basis = linear_basis(points)
        self.second, self.higher = covariances(points @ points.T)
        self.higher[np.diag_indices(len(points))] += remainder(points)


def linear_basis(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])


def covariances(products: Floats) -> tuple[Floats, Floats]:
    """Of the quadratic terms, and of the cubic and quartic ones, from the products u·v."""
    squares = products * products
    return squares, squares * (products + _DECAY * squares)


def remainder(points: Floats) -> Floats:
    """The variance of all further terms, which count as independent errors."""
    return _DECAY**2 * np.sum(points**2, axis=1) ** 5


def without_outliers(changes: Floats, distances: Floats, variance: float) -> Floats:
    """Cuts back a value that is huge for its distance, as at a pole. It would swamp the rest."""
    growth = np.maximum(distances, 0.1) * (1 + distances)
    rates = np.sort(np.abs(changes[changes != 0] / growth[changes != 0]))
    if rates.size < 3:
        return changes
    limits = _OUTLIER * (rates[(rates.size - 1) * 2 // 3] * growth + np.sqrt(variance))
    return np.clip(changes, -limits, limits)
