"""Directions in which a value does not change, from evaluations that were made anyway.

A parameter is unused if points that differ in it alone never differ in value, or if a quadratic
that fits the lowest points has no use for it. Parameters act only in combination if that
quadratic's Hessian, scaled to a unit diagonal, has an eigenvalue of 0. The scaling makes the test
blind to units and bounds. "Of 0" means both that the data cannot tell it from 0, and that they put
it below `_FLAT`, so a narrow valley with a measurable floor raises no alarm, and nor do poor data.

The valley of a product or a ratio is straight in logarithms, and that of a sum as it is, so the
quadratic is fitted in both. Where no quadratic fits, equally good points that lie far apart still
show which parameters the value leaves open.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.analysis._cloud import Cloud
from snm_hpc.analysis._quadratic import Estimate, Quadratic, fitted_quadratics

_FLAT = 5e-4  # Rosenbrock's valley has 1.2e-3
_NO_EFFECT = 1e-7  # over a parameter's range, against the weakest of the others over theirs
_ROUNDING = 1e-9  # an eigenvalue below it is 0, whatever its error
_CURVED = 10.0  # standard errors; many, since a valley's bend is a bias that no scatter shows
_LEVEL = 1e-6  # likewise a slope, against those across the valley
_LEAST_REACH = 3e-7  # of a parameter's range; so close to it, a quartic minimum looks flat
_LONG_STEP = 0.01  # likewise
_FAR_APART = 0.1  # likewise
_MEMBER = 0.01  # the least share of a flat direction, squared, that puts a parameter in it
_MOST_FITTED = 15  # parameters

_Spectrum = tuple[Floats, Estimate, Estimate]


class Flat(NamedTuple):
    """Parameters, by their columns in the cloud."""

    unused: list[int]
    groups: list[list[int]]  # of each, only a combination matters
    scattered: list[int]  # others, in which equally good points differ
    is_isolated: bool  # those points are minima of their own, as of a symmetric function


@np.errstate(all="ignore")
def flat_directions(cloud: Cloud, is_integer: Flags) -> Flat:
    """Integers are held at their best values in the quadratics."""
    spreads = np.ptp(cloud.offsets()[cloud.is_lowest], axis=0)
    is_unused, may_be_unused = _by_pairs(cloud, spreads)
    is_held = is_integer & ~is_unused
    (rest,), groups = np.nonzero(~is_unused & ~is_held), []
    if 0 < rest.size <= _MOST_FITTED:
        rows = (cloud.x == cloud.x[0])[:, is_held].all(axis=1)
        cloud = cloud.only(~is_unused & ~is_held, rows)
        fits = list(_fits(cloud))
        is_unused[rest] = may_be_unused[rest] & _without_effect(fits, rest.size)
        groups = [rest[group].tolist() for group in _groups(fits, cloud.is_on_a_bound)]
    unused = np.flatnonzero(is_unused).tolist()
    spreads[[*unused, *itertools.chain(*groups)]] = 0.0
    is_scattered = (spreads >= _LONG_STEP) & (spreads.max() >= _FAR_APART)
    is_isolated = bool(is_scattered.any() and 0 < rest.size <= _MOST_FITTED and _is_isolated(cloud))
    return Flat(unused, groups, np.flatnonzero(is_scattered).tolist(), is_isolated)


def _is_isolated(cloud: Cloud) -> bool:
    """Whether the value clearly rises from the best point in every direction."""
    is_near = np.abs(cloud.offsets()).max(axis=1) < _FAR_APART / 2
    near = cloud.only(np.ones_like(cloud.is_log), is_near)
    return any(
        curvatures.is_positive.sum() == near.is_log.size and curvatures.value[0] > 10 * _FLAT
        for _, _, curvatures in _spectra(list(_fits(near)), near.is_on_a_bound)[:1]
    )


def _by_pairs(cloud: Cloud, spreads: Floats) -> tuple[Flags, Flags]:
    """Which parameters are unused, by points that differ in one alone, and which may be.

    A long step without a change may lie on a plateau, or be lost in the digits of a high value. So
    it takes one at the best value and two elsewhere, or else lowest points that lie far apart.
    """
    offsets, n = cloud.offsets(), cloud.x.shape[1]
    is_shown, is_possible = np.zeros(n, bool), np.ones(n, bool)
    ranks = np.array([np.unique(column, return_inverse=True)[1] for column in cloud.x.T])
    hashes = ranks * np.random.default_rng(0).integers(2**62, size=(n, 1))  # which wrap around
    for j, others in enumerate(hashes.sum(axis=0) - hashes):
        order = np.lexsort([offsets[:, j], others])
        is_pair = np.diff(others[order]) == 0
        steps, heights = np.diff(offsets[order, j]), cloud.heights[order]
        is_possible[j] = not (is_pair & (steps > 0) & (np.diff(heights) != 0)).any()
        is_long = is_pair & (steps >= _LONG_STEP)
        is_repeated = np.unique(heights[1:][is_long]).size >= 3
        is_at_the_best = cloud.is_lowest[order][1:][is_long].any()
        is_shown[j] = is_long.any() if spreads[j] >= _FAR_APART else is_repeated and is_at_the_best
    return is_shown & is_possible, is_possible


def _fits(cloud: Cloud) -> Iterator[Quadratic]:
    """In the parameters' own scales, in logarithms where the sign never changed, and in all."""
    may_be_log = ~cloud.is_log & (cloud.x[0] != 0)
    keeps_its_sign = (cloud.x * cloud.x[0] >= 0).all(axis=0)
    for in_logs in np.unique([may_be_log & each for each in (False, keeps_its_sign, True)], axis=0):
        offsets = cloud.offsets(in_logs)
        is_usable = np.isfinite(offsets).all(axis=1)
        yield from fitted_quadratics(offsets[is_usable], cloud.heights[is_usable])


def _without_effect(fits: list[Quadratic], n: int) -> Flags:
    """Each by the fit that knows its effect best."""
    is_unused, least = np.zeros(n, bool), np.full(n, np.inf)
    for fit in fits:
        slopes, curvatures = fit.along(np.eye(n))
        if not curvatures.is_positive.any():
            continue
        weakest = curvatures.value[curvatures.is_positive].min()
        errors = (slopes.error + curvatures.error) / weakest
        is_zero = slopes.is_zero(_ROUNDING * weakest) & curvatures.is_zero(_ROUNDING * weakest)
        is_small = slopes.at_most + curvatures.at_most < _NO_EFFECT * weakest
        is_unused = np.where(errors < least, is_zero & is_small, is_unused)
        least = np.fmin(errors, least)
    return is_unused


def _groups(fits: list[Quadratic], is_on_a_bound: Flags) -> list[list[int]]:
    if not (spectra := _spectra(fits, is_on_a_bound)):
        return []
    vectors, slopes, curvatures = spectra[0]
    is_flat = curvatures.value < np.maximum(_CURVED * curvatures.error, _ROUNDING)
    is_flat &= (curvatures.at_most < _FLAT) & slopes.is_zero(_LEVEL)
    projector = vectors[is_flat].T @ vectors[is_flat]
    is_member = np.diagonal(projector) > _MEMBER
    linked = (np.abs(projector) > _MEMBER) & np.outer(is_member, is_member)
    linked = np.linalg.matrix_power(linked, len(linked))  # through any chain of links
    groups = {tuple(np.flatnonzero(row).tolist()) for row in linked}
    return [list(group) for group in sorted(groups) if len(group) > 1]


def _spectra(fits: list[Quadratic], is_on_a_bound: Flags) -> list[_Spectrum]:
    """That of the fit which knows the least eigenvalue best comes first."""
    spectra = [spectrum for fit in fits if (spectrum := _spectrum(fit, is_on_a_bound))]
    return sorted(spectra, key=lambda spectrum: spectrum[2].error[0])


def _spectrum(fit: Quadratic, is_on_a_bound: Flags) -> _Spectrum | None:
    """The scaled Hessian's eigenvectors as rows, and the slopes and curvatures along them.

    A parameter that presses against a bound is held there.
    """
    n = is_on_a_bound.size
    slopes, curvatures = fit.along(np.eye(n))
    (free,) = np.nonzero(curvatures.is_positive & (~is_on_a_bound | slopes.is_zero()))
    sizes, reach = np.sqrt(curvatures.value[free]), np.sqrt(fit.height)
    if free.size < 2 or reach / sizes.min() < _LEAST_REACH:
        return None
    scaled = fit.hessian[np.ix_(free, free)] / np.outer(sizes, sizes)
    vectors, directions = np.zeros((2, free.size, n))
    vectors[:, free] = np.linalg.eigh(scaled).eigenvectors.T
    directions[:, free] = vectors[:, free] / sizes
    slopes, curvatures = fit.along(directions)
    return vectors, Estimate(slopes.value / reach, slopes.error / reach), curvatures
