"""Numbers with no more digits than their errors justify."""

import math

from snm_hpc.analysis._table import shown

_ERROR_DIGITS = 2
_MOST_DIGITS = 15


def rounded_like(error: float, *numbers: float) -> list[str]:
    """To the place of the error's second digit, and with the first number's exponent, if any."""
    size = max(abs(numbers[0]), error)
    if not (0 < size < math.inf and math.isfinite(error) and all(map(math.isfinite, numbers))):
        return [shown(number, 8) for number in numbers]
    exponent = _exponent(size, _MOST_DIGITS)
    last = exponent - _MOST_DIGITS + 1
    if error > 0:
        last = max(last, _exponent(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1)
    if -4 < exponent < 6:
        return [f"{round(number, -last) + 0.0:.{max(-last, 0)}f}" for number in numbers]
    return [f"{number / 10.0**exponent:z.{exponent - last}f}e{exponent:+03d}" for number in numbers]


def with_error(value: float, error: float) -> str:
    """Such as "1.752 ± 0.012" or "2.52e-09 ± 0.13e-09"."""
    middle, spread = rounded_like(error, value, error)
    if error < 1e-4 * abs(value):  # a row of zeros is hard to count
        spread = f"{error:.{_ERROR_DIGITS}g}"
    return f"{middle} ± {spread}"


def _exponent(number: float, digits: int) -> int:
    """After rounding, so that 0.0996 counts as 0.10."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])
