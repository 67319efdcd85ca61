"""How finely an objective's values are resolved, read from their digits."""

import math

import numpy as np

from snm_hpc._arrays import Floats

LARGEST_N = 20  # beyond it the compiled search keeps an objective with few digits
_MOST_DIGITS = 10
_WITNESSES = 3  # distinct values, at points that are not round
_POWERS = 10.0 ** np.arange(_MOST_DIGITS)


def evaluations_to_judge(n: int) -> int:
    """The compiled search's first gradient, whose points are round, and its first line search."""
    return 2 * n + 8


def has_few_digits(points: Floats, values: Floats) -> bool:
    """Whether the values were rounded: to single precision, or to at most 10 decimal digits.

    A round point can have a round value by right, so it proves nothing. Nor do whole numbers and
    their halves and quarters, which are what step functions return.
    """
    for value in values[::-1].tolist():
        if math.isfinite(value) and not (_is_short(value) or _is_single(value)):
            return False
    witnesses = {
        value
        for point, value in zip(points.tolist(), values.tolist(), strict=True)
        if math.isfinite(value) and not all(_is_short(x, 12) or _is_single(x) for x in point)
    }
    if len(witnesses) < _WITNESSES:
        return False
    if any(value % 0.0625 for value in witnesses):
        return True
    # Large rounded values are whole too, but end in zeros.
    zeros = [value % 10 == 0 or (value > 2**27 and _is_single(value)) for value in witnesses]
    return len(witnesses) > _WITNESSES and all(zeros)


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
