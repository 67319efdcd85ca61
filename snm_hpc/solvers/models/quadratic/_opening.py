"""A descent's first points, at both ends of each axis. They also put wrong scales right.

A start of 0 has no scale, and another may mislead. So an axis is lengthened if it changes no
output, and shortened if both its ends fail or are higher than all else by orders of magnitude.
"""

from collections.abc import Callable

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._archive import Asking
from snm_hpc.solvers.models.quadratic._region import Region

_FACTOR = 30.0
_ROUNDS = 8
_STEEP = 1e4  # times the value, and times the usual change


def open_region(
    region: Region, evaluate: Callable[[list[Floats]], Asking[list[int | None]]]
) -> Asking[None]:
    if _is_spanned(region):
        return
    domain, free = region.domain, np.flatnonzero(region.is_free)
    first, factors = region.axes.copy(), np.ones(region.n)
    rises, is_seen = np.zeros(region.n), np.zeros(region.n, bool)
    may_grow, open_axes = domain.first_probe(region.is_free), np.arange(region.n)
    longest = domain.longest_probes()[free] / np.linalg.norm(first, axis=0)
    for _ in range(_ROUNDS):
        ends = {k: _ends(region, first[:, k] * factors[k]) for k in open_axes}
        rows = iter((yield from evaluate([end for pair in ends.values() for end in pair])))
        for k, pair in ends.items():
            rises[k], is_seen[k] = _effect(region, [next(rows) for _ in pair])
        changes = np.sort(np.abs(rises[np.isfinite(rises) & (rises != 0)]))
        usual = abs(region.archive.outputs[region.row, 0]) or np.inf
        if changes.size > 1:
            usual = max(usual if usual < np.inf else 0.0, changes[(changes.size - 1) // 2])
        shrinks = (rises >= _STEEP * usual) & (factors <= 1) & ~domain.is_integer[free]
        grows = ~is_seen & (factors >= 1) & may_grow & (factors * 3 < longest)
        if not (open_axes := np.flatnonzero(shrinks | grows)).size:
            break
        factors[shrinks] /= np.where(np.isfinite(rises), _FACTOR, 4.0)[shrinks]
        factors[grows] = np.minimum(factors * _FACTOR, longest)[grows]
    has_grown = (factors > 1) & is_seen & np.isfinite(rises)
    factors = np.where((factors < 1) | has_grown, factors, 1.0)
    domain.rescale(free, np.where(np.isfinite(rises), factors, 1.0))
    region.stretch(np.diag(factors))


def _is_spanned(region: Region) -> bool:
    """By earlier points."""
    places = region.place_of(region.archive.points[: region.archive.size])
    places = places[np.linalg.norm(places, axis=1) < 2]
    return len(places) > 2 * region.n and np.linalg.svd(places, compute_uv=False)[-1] > 0.5


def _ends(region: Region, axis: Floats) -> list[Floats]:
    """Where a bound bars one side, two points on the other."""
    domain, centre = region.domain, region.centre
    ends = [centre + axis, centre - axis]
    lower, upper = domain.reach(centre)
    inside = [end for end in ends if (lower <= end).all() and (end <= upper).all()]
    if len(inside) == 1:
        ends = [inside[0], (centre + inside[0]) / 2]
    return region.new([domain.allowed_near(end, region.axes) for end in ends])


def _effect(region: Region, rows: list[int | None]) -> tuple[float, bool]:
    """The least rise of the value, infinite if all failed, and whether any output has changed."""
    archive, found = region.archive, [row for row in rows if row is not None]
    if not found:
        return np.inf if rows else 0.0, True
    centre = archive.outputs[region.row]
    changes = archive.outputs[found] - centre
    noise = np.sqrt(archive.squares[region.row] / archive.counts[region.row])
    is_seen = (np.abs(changes) > 1.5 * archive.rounding.steps(centre) + noise).any()
    return float(changes[:, 0].min()), bool(is_seen)
