"""How finely an objective's values are resolved, read from their digits."""

import math

import numpy as np

from snm_hpc._arrays import Floats

LARGEST_N = 20  # beyond it the compiled search keeps an objective with few digits
_MOST_DIGITS = 10
_POWERS = 10.0 ** np.arange(_MOST_DIGITS)
PROBES_AFTER = 3  # evaluations: the start and the first central difference
_PROBES = 4


def evaluations_to_judge(n: int) -> int:
    """A search that has shown no rounding by then is left alone."""
    return 10 * (n + 1)


def has_all_digits(value: float) -> bool:
    return math.isfinite(value) and not (_is_short(value) or _is_single(value))


def probes(start: Floats, values: Floats, bounds: Floats) -> Floats:
    """Points that settle the matter, if the first values are suspect. Else there is no row.

    The compiled search keeps to round points for long if its start is round. An exact function
    is suspect only where it is flat or linear, as a difference of 1e-4 otherwise shows in 9 digits.
    """
    if not all(_is_short(value, 7) or _is_single(value) for value in values.tolist()):
        return np.empty((0, start.size))
    lower, upper = bounds.T
    sizes = np.minimum(np.where(start == 0, 1.0, np.abs(start)), upper / 2 - lower / 2)
    moves = np.random.default_rng(0).uniform(-0.1, 0.1, (_PROBES, start.size)) * sizes
    return start + np.where((lower < start + moves) & (start + moves < upper), moves, -moves)


def has_few_digits(points: Floats, values: Floats) -> bool:
    """Whether the values were rounded: to single precision, or to at most 10 decimal digits.

    A round point can have a round value by right, so it proves nothing. Nor do whole numbers and
    their halves and quarters, which are what step functions return.
    """
    if any(map(has_all_digits, values[::-1].tolist())):
        return False
    witnesses = {
        value
        for point, value in zip(points.tolist(), values.tolist(), strict=True)
        if math.isfinite(value) and not all(_is_short(x, 12) or _is_single(x) for x in point)
    }
    if len(witnesses) >= 3 and any(value % 0.0625 for value in witnesses):
        return True
    # Large rounded values are whole too, but end in zeros, decimal or binary.
    return len(witnesses) >= 4 and all(
        value % 10 == 0 or abs(value) > 2**53 or (abs(value) > 2**27 and _is_single(value))
        for value in witnesses
    )


def _is_short(value: float, digits: int = _MOST_DIGITS) -> bool:
    return float(f"{value:.{digits}g}") == value


def _is_single(value: float) -> bool:
    return (math.frexp(value)[0] * 2**24).is_integer()


class Rounding:
    """The coarsest format that fits all values seen so far, for each of several outputs.

    A format has so many significant digits, and no digit below some decimal place. A value may be
    a little off it, as a printed output is once a limit has been subtracted.
    """

    def __init__(self, outputs: int) -> None:
        self._digits = np.zeros(outputs)
        self._place = np.full(outputs, np.inf)
        self._is_single = np.ones(outputs, bool)

    def see(self, values: Floats) -> None:
        """One finite value of each output."""
        exponents = _exponents(values)
        shifted = (np.abs(values) / 10.0**exponents)[:, None] * _POWERS
        fits = np.abs(shifted - np.rint(shifted)) < 1e-5
        digits = np.where(fits.any(axis=1), fits.argmax(axis=1) + 1, 17)
        self._digits = np.maximum(self._digits, digits)
        self._place = np.minimum(self._place, np.where(values, exponents - digits + 1, np.inf))
        self._is_single &= np.frexp(values)[0] * 2**24 % 1 == 0

    def steps(self, values: Floats) -> Floats:
        """The distance from each value to the next that its format can hold."""
        places = np.maximum(_exponents(values) - self._digits + 1, self._place)
        decimal = np.where(np.isfinite(places), 10.0**places, 0.0)
        return np.maximum(decimal, np.spacing(np.abs(values)) * np.where(self._is_single, 2**29, 4))


def _exponents(values: Floats) -> Floats:
    return np.floor(np.log10(np.maximum(np.abs(values), 1e-290)))
