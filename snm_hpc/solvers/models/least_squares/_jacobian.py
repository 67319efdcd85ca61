"""The Jacobian by differences of second order, each of the length that makes its error least.

A difference of length h errs by noise/h and by about h²r'''/6. The third derivative is taken as
3r''²/r', three times an exponential's, and r'' comes with the same three points.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._samples import Asking, has_residuals, residuals_of
from snm_hpc.solvers.models.least_squares._space import Space

_PASSES = 4
_GOOD_ENOUGH = 1e-3  # a column's relative error
_SHORTEST, _LONGEST = 1e-6, 0.45  # in units of the scales


class Jacobian(NamedTuple):
    """At a point. A column that is unknown is NaN.

    Attributes:
        errors: the norm that each column's error may have.
        bends: the residuals times their second derivative along each axis.
        lengths: of the differences.
    """

    x: Floats
    matrix: Floats
    errors: Floats
    bends: Floats
    lengths: Floats

    @staticmethod
    def unknown(centre: Outcome) -> "Jacobian":
        n = centre.x.size
        matrix = np.full((residuals_of(centre).size, n), np.nan, order="F")
        return Jacobian(centre.x, matrix, np.full(n, np.inf), np.zeros(n), np.zeros(n))


def measure_jacobian(
    space: Space, centre: Outcome, scales: Floats, slopes: Floats, noise: float, found: Jacobian
) -> Asking[None]:
    """Fills in `found` pass by pass, so that it holds what is known if the budget ends."""
    noise = max(noise, 1e-16 * float(np.linalg.norm(slopes * scales) + centre.value**0.5))
    lengths = first_lengths(scales, slopes, noise, 0.1)
    sides = np.zeros(space.n)  # +1 or -1 where only one side has values
    axes = np.flatnonzero(~space.is_integer).tolist()
    for _ in range(_PASSES):
        if not axes:
            return
        points = [p for j in axes for p in pair_around(space, centre.x, j, lengths[j], sides[j])]
        outcomes = yield np.array(points)
        again = []
        for j, *pair in zip(axes, outcomes[::2], outcomes[1::2], strict=True):
            length = lengths[j]
            if usable := [outcome for outcome in pair if has_residuals(outcome)]:
                if len(usable) == 2:
                    factor = _take_column(centre, pair, j, noise, found)
                    limits = _SHORTEST * scales[j], _LONGEST * scales[j]
                    lengths[j] = np.clip(factor * length, *limits)
                else:
                    sides[j] = np.sign(usable[0].x[j] - centre.x[j])
                    lengths[j] *= 0.45
            else:
                lengths[j] *= 0.2
            if not 0.5 < lengths[j] / length < 2:
                again.append(j)
        axes = again


def first_lengths(scales: Floats, slopes: Floats, noise: float, longest: float) -> Floats:
    """The best ones if each residual bends over its parameter's scale."""
    effects = np.maximum(slopes * scales, 1e-300)
    return scales * np.clip(np.cbrt(np.minimum(noise, effects) / effects), _SHORTEST, longest)


def pair_around(space: Space, x: Floats, axis: int, length: float, side: float = 0.0) -> Floats:
    """On both sides if there is room, and else on one."""
    above, below = space.high[axis] - x[axis], x[axis] - space.low[axis]
    if not side and min(above, below) < length:
        side = 1.0 if above > below else -1.0
    if side:
        length = min(length, (above if side > 0 else below) / 2)
    points = np.array([x, x])
    points[:, axis] += length * np.array([side, 2 * side] if side else [1.0, -1.0])
    return np.clip(points, space.low, space.high)


def _take_column(
    centre: Outcome, pair: list[Outcome], axis: int, noise: float, found: Jacobian
) -> float:
    """Keeps the column if it is the best so far, and gives the factor for a better length."""
    a, b = (outcome.x[axis] - centre.x[axis] for outcome in pair)
    if a == 0 or b == 0 or a == b:  # the program's input has too few digits
        return 100.0
    residuals = residuals_of(centre)
    slope_a, slope_b = (
        (residuals_of(outcome) - residuals) / h for outcome, h in zip(pair, (a, b), strict=True)
    )
    column, second = (b * slope_a - a * slope_b) / (b - a), 2 * (slope_b - slope_a) / (b - a)
    size, bend = float(np.linalg.norm(column)), float(np.linalg.norm(second))
    weights = np.array([b / a, -a / b, a / b - b / a]) / (b - a)
    rounding = noise * float(np.linalg.norm(weights))
    bend = max(bend**2 - 6 * (noise / (a * b)) ** 2, 0.0) ** 0.5
    truncation = min(abs(a * b) * bend**2 / (2 * size), abs(a) * bend) if size else abs(a) * bend
    error = rounding + truncation
    if error < found.errors[axis] or (column.any() and not found.matrix[:, axis].any()):
        found.matrix[:, axis], found.errors[axis] = column, error
        found.bends[axis], found.lengths[axis] = residuals @ second, abs(a)
    if size == 0 and bend == 0:
        return 1000.0
    if error <= _GOOD_ENOUGH * size:
        return 1.0
    return float(np.clip(np.cbrt(rounding / (2 * truncation)), 0.01, 10)) if truncation else 10.0
