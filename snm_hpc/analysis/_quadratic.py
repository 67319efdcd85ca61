"""Quadratics through the lowest evaluations of a search, with the errors of their coefficients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints

_SIGNIFICANT = 4.0  # standard errors
_DEPTH = 1e-3  # of a fit's top: below it, heights count as equally exact
_MISFIT = 0.03  # the most that a useful fit is off, relative to the heights
_MOST_FITS = 14
_MOST_POINTS = 600
_CLOSE = 0.02  # of their distance from the best point
_CLEAR = 1e5  # times the values' rounding: the least difference that gives a slope


class Estimate(NamedTuple):
    value: Floats
    error: Floats

    @property
    def is_positive(self) -> Flags:
        return self.value > _SIGNIFICANT * self.error

    @property
    def at_most(self) -> Floats:
        return np.abs(self.value) + _SIGNIFICANT * self.error

    def is_zero(self, negligible: float = 0.0) -> Flags:
        return np.abs(self.value) <= np.maximum(_SIGNIFICANT * self.error, negligible)


class Quadratic(NamedTuple):
    """c + gᵀu + uᵀHu/2 in u = offset · `whitening`, in which its points are spread evenly.

    Attributes:
        coefficients: c, g and the upper triangle of H.
        changes: of those, as each point in turn is left out.
        height: of its highest point.
    """

    whitening: Floats
    coefficients: Floats
    changes: Floats
    height: float

    @property
    def hessian(self) -> Floats:
        n = len(self.whitening)
        upper = np.zeros((n, n))
        upper[np.triu_indices(n)] = self.coefficients[1 + n :]
        return self.whitening @ (upper + upper.T) @ self.whitening.T

    def along(self, directions: Floats) -> tuple[Estimate, Estimate]:
        """The slope and the curvature along each row, with the jackknife's errors."""
        terms, n = _terms(directions @ self.whitening), len(self.whitening)
        slopes, curvatures = (
            Estimate(
                factor * terms[:, part] @ self.coefficients[part],
                factor * np.linalg.norm(terms[:, part] @ self.changes[part], axis=1),
            )
            for factor, part in ((1, slice(1, 1 + n)), (2, slice(1 + n, None)))
        )
        return slopes, curvatures


def fitted_quadratics(offsets: Floats, heights: Floats) -> Iterator[Quadratic]:
    """Those that fit well, of the points up to each of several heights. They come lowest first.

    Too low, the values are rounding; too high, they are no quadratic.
    """
    fewest = int(1.5 * _terms(offsets[:1]).size) + 2
    if not (tops := heights[fewest:][heights[fewest:] > 0]).size:
        return
    rounding = float(np.diff(np.unique([0.0, *heights])).min())
    counts = np.searchsorted(heights, np.geomspace(tops[0], tops[-1], _MOST_FITS), "right")
    for count in np.unique(counts):
        rows = np.unique(np.linspace(0, count - 1, _MOST_POINTS).astype(int))
        yield from _fits_of(offsets[rows], heights[rows], fewest, rounding)


def _fits_of(offsets: Floats, heights: Floats, fewest: int, rounding: float) -> Iterator[Quadratic]:
    """By least squares of the relative misfits.

    The points of a finite difference would vouch for each other, so only one of them counts. The
    others give slopes, which make a second fit, since they may be mere rounding.
    """
    top, sizes = float(heights[-1]), np.abs(offsets).max(axis=0)
    if len(heights) < fewest or not sizes.all():
        return
    _, spreads, axes = np.linalg.svd(offsets / sizes, full_matrices=False)
    if spreads[-1] < 1e-7 * spreads[0]:
        return
    whitening = axes.T / spreads / sizes[:, None]
    table = np.column_stack([_terms(points := offsets @ whitening), heights])
    twins, steps = _twins(points)
    is_first, scales = twins == np.arange(len(twins)), heights + _DEPTH * top
    is_slope = ~is_first & (steps * heights > _CLEAR * rounding)
    values = table[is_first] / scales[is_first, None]
    slopes = (table - table[twins])[is_slope] / (steps * scales)[is_slope, None]
    for rows in (values, np.vstack([values, slopes]))[: 1 + is_slope.any()]:
        if len(rows) >= fewest and (solved := _solved(rows[:, :-1], rows[:, -1])):
            yield Quadratic(whitening, *solved, top)


def _solved(design: Floats, targets: Floats) -> tuple[Floats, Floats] | None:
    """The coefficients and their jackknife changes, if the fit is unique and good."""
    if not (norms := np.abs(design).max(axis=0)).all():
        return None
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    if singular[-1] < 1e-9 * singular[0]:
        return None
    inverse = (right.T / singular / norms[:, None]) @ left.T
    coefficients, leverages = inverse @ targets, np.sum(left**2, axis=1)
    misfits = targets - design @ coefficients
    spread = np.sqrt(misfits @ misfits / (len(design) - design.shape[1]))
    # A point that alone decides a coefficient shows no misfit, so none counts for less than usual.
    misses = np.maximum(np.abs(misfits) / np.maximum(1 - leverages, 1e-6), spread)
    return (coefficients, inverse * misses) if spread < _MISFIT else None


def _twins(points: Floats) -> tuple[Ints, Floats]:
    """For each point the first that is close to it, and how far that is over its own length."""
    squares = np.sum(points**2, axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    is_close = (distances <= _CLOSE**2 * squares[:, None]) | np.eye(len(points), dtype=bool)
    twins = is_close.argmax(axis=1)
    steps = np.linalg.norm(points - points[twins], axis=1)
    return twins, steps / np.sqrt(np.where(squares > 0, squares, 1.0))


def _terms(points: Floats) -> Floats:
    first, second = np.triu_indices(points.shape[1])
    return np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])
