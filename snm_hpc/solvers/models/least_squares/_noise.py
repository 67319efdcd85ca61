"""How rough the residuals are: the norm of the error that rounding leaves in one evaluation.

As in Moré and Wild's ECnoise, it is what a parabola leaves of a few points on a short line.
"""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._samples import Asking, has_residuals, residuals_of
from snm_hpc.solvers.models.least_squares._space import Space

LINE_POINTS = 4
_POSITIONS = np.array([0.0, 0.7, 1.9, 2.8, 4.1])  # uneven, or rounding errors could lie on a line
_FINE, _ROUGH = (1e-5,), (1e-3, 1e-2, 5e-2)  # spacings, in units of the scales


def direction_of_line(space: Space, point: Floats, scales: Floats, slopes: Floats) -> Floats:
    """Away from bounds and constraints, and shorter where an effect is above the usual."""
    effects = slopes * scales
    usual = np.median(effects[effects > 0]) if effects.any() else 1.0
    uneven = 0.5 + 0.5 * (0.618 * np.arange(1, space.n + 1) % 1)
    signs = np.where(space.high - point >= point - space.low, 1.0, -1.0)
    sizes = ~space.is_integer * scales * usual / np.maximum(effects, usual)
    direction, reach = signs * uneven * sizes, _POSITIONS[-1] * _ROUGH[1]
    for turned in direction, -direction:
        if all(space.allows(point + share * reach * turned) for share in (1e-3, 1)):
            return turned
    return (space.allowed_near(point + reach * direction, sizes) - point) / reach


def is_smooth(space: Space, centre: Outcome, direction: Floats, jacobian: Floats) -> Asking[bool]:
    """Whether one tiny step changes the residuals about as the Jacobian says."""
    (outcome,) = yield space.place(centre.x + 1e-9 * direction)[None]
    if not has_residuals(outcome):
        return False
    expected = jacobian @ (outcome.x - centre.x)
    change = residuals_of(outcome) - residuals_of(centre)
    return bool(np.linalg.norm(change - expected) < 0.5 * np.linalg.norm(expected))


def measure_noise(
    space: Space, centre: Outcome, direction: Floats, jacobian: Floats, is_rough: bool
) -> Asking[float]:
    """The line is lengthened until the residuals change along it by well over the noise."""
    noise = 0.0
    for spacing in _ROUGH if is_rough else _FINE + _ROUGH:
        for share in 1.0, -1.0, 0.7:  # if points fail
            offsets = np.outer(_POSITIONS * spacing * share, direction)
            outcomes = [centre, *(yield np.array([space.place(centre.x + d) for d in offsets[1:]]))]
            rows = [k for k, outcome in enumerate(outcomes) if has_residuals(outcome)]
            if len(rows) > 3:
                break
        else:
            break
        changes = np.array([residuals_of(outcomes[k]) for k in rows]) - residuals_of(centre)
        off_line = np.array([outcomes[k].x for k in rows]) - centre.x - offsets[rows]
        is_still = ~changes.any(axis=0)
        hidden = np.linalg.norm((jacobian @ offsets[-1])[is_still])  # by the rounding
        changes -= off_line @ jacobian.T
        beyond_parabola = np.linalg.qr(np.vander(_POSITIONS[rows], 3), mode="complete")[0][:, 3:]
        noise = float(np.linalg.norm(beyond_parabola.T @ changes)) / (len(rows) - 3) ** 0.5
        if not is_still.all() and hidden <= noise < 0.03 * np.linalg.norm(changes[-1]):
            break
    return noise
