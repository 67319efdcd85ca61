"""How rough the residuals are: the norm of the error that rounding leaves in one evaluation.

As in Moré and Wild's ECnoise, it is what a parabola leaves of a few points on a short line.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._samples import Asking, has_residuals, residuals_of
from snm_hpc.solvers.models.least_squares._space import Space

LINE_POINTS = 4
_POSITIONS = np.array([0.0, 0.7, 1.9, 2.8, 4.1])  # uneven, or rounding errors could lie on a line
_FINE, _ROUGH = (1e-5,), (1e-3, 1e-2, 5e-2)  # spacings, in units of the scales
_SHORTENINGS = 2
_FADED = 5.0  # a factor between two lines' noise that chance does not explain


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


class _Line(NamedTuple):
    noise: float
    change: float  # of the residuals, from end to end
    is_too_short: bool  # the rounding hides changes
    may_be_too_long: bool  # the residuals bend enough to leave that much of a parabola


def measure_noise(
    space: Space, centre: Outcome, direction: Floats, jacobian: Floats, is_rough: bool
) -> Asking[float]:
    """The line is lengthened until the residuals change along it by well over the noise.

    Sharp bends look like noise too, and so does the rounding of outputs that are far larger than
    the centre's. But they fade on a shorter line.
    """
    line_with, size = partial(_line, space, centre, direction, jacobian), centre.value**0.5
    noise = 0.0
    for spacing in _ROUGH if is_rough else _FINE + _ROUGH:
        if (line := (yield from line_with(spacing))) is None:
            break
        noise = line.noise
        if line.is_too_short:
            continue
        is_clear = noise < 0.03 * line.change
        is_suspect = spacing == _ROUGH[0] and (line.may_be_too_long or not is_clear)
        if is_suspect or noise > size > 0:
            noise = yield from _on_shorter_lines(line_with, spacing, noise, size)
        if is_clear or noise < line.noise:
            break
    return noise


def _on_shorter_lines(
    line_with: Callable[[float], Asking[_Line | None]], spacing: float, noise: float, size: float
) -> Asking[float]:
    """What is left of the noise once it stops fading. `size` is the norm of the residuals."""
    for _ in range(_SHORTENINGS):
        spacing /= max(10, 100 * noise / size) if size else 10
        line = yield from line_with(spacing)
        if line is None or line.is_too_short or not _FADED * line.noise < noise:
            break
        noise = line.noise
    return noise


def _line(
    space: Space, centre: Outcome, direction: Floats, jacobian: Floats, spacing: float
) -> Asking[_Line | None]:
    """None if too many of its points fail."""
    for share in 1.0, -1.0, 0.7:
        offsets = np.outer(_POSITIONS * spacing * share, direction)
        outcomes = [centre, *(yield np.array([space.place(centre.x + d) for d in offsets[1:]]))]
        rows = [k for k, outcome in enumerate(outcomes) if has_residuals(outcome)]
        if len(rows) > 3:
            break
    else:
        return None
    changes = np.array([residuals_of(outcomes[k]) for k in rows]) - residuals_of(centre)
    off_line = np.array([outcomes[k].x for k in rows]) - centre.x - offsets[rows]
    is_still = ~changes.any(axis=0)
    hidden = np.linalg.norm((jacobian @ offsets[-1])[is_still])
    changes -= off_line @ jacobian.T
    positions = _POSITIONS[rows]
    parabola = np.vander(positions, 3)
    beyond = np.linalg.qr(parabola, mode="complete")[0][:, 3:].T
    noise, of_a_cube = (
        float(np.linalg.norm(beyond @ some)) / len(beyond) ** 0.5
        for some in (changes, positions**3)
    )
    second, first, _ = np.linalg.norm(np.linalg.pinv(parabola) @ changes, axis=1)
    # As for the Jacobian, the third derivative is taken as three times an exponential's.
    may_be_too_long = bool(2 * second**2 * of_a_cube > noise * first)
    is_too_short = bool(is_still.all() or hidden > noise)
    return _Line(noise, float(np.linalg.norm(changes[-1])), is_too_short, may_be_too_long)
