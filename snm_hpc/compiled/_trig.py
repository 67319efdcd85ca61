"""Sines without branches or library calls, so that LLVM vectorises the loops around them."""

import math

import numpy as np

from snm_hpc.compiled._intrinsics import multiply_add
from snm_hpc.compiled._jit import inlined

# mpmath.chebyfit of (sin(r)/r - 1)/r² in r², for |r| <= π/2; the fit's error is 4e-19.
_COEFFICIENTS = (
    2.7314368769379893e-15,
    -7.643969663988074e-13,
    1.6058977292642743e-10,
    -2.505210761669045e-08,
    2.7557319219160833e-06,
    -0.00019841269841254966,
    0.008333333333333316,
    -0.16666666666666666,
)
# π in two parts. The first has 32 bits, so its small multiples are exact.
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10


@inlined
def _sin_near_zero(r: float) -> float:
    square = r * r
    c7, c6, c5, c4, c3, c2, c1, c0 = _COEFFICIENTS
    fourth = square * square  # Estrin's scheme: a shorter chain of dependent steps than Horner's
    high = multiply_add(multiply_add(c7, square, c6), fourth, multiply_add(c5, square, c4))
    low = multiply_add(multiply_add(c3, square, c2), fourth, multiply_add(c1, square, c0))
    return multiply_add(r * square, multiply_add(high, fourth * fourth, low), r)


@inlined
def sin_pi_squared(x: float) -> float:
    """sin²(πx), which is (1 - cos 2πx) / 2 without its cancellation near whole numbers."""
    sine = _sin_near_zero(math.pi * (x - np.rint(x)))
    return sine * sine


@inlined
def sin(x: float) -> float:
    """For |x| up to 1e6."""
    turns = np.rint(x * (1 / math.pi))
    sine = _sin_near_zero(multiply_add(-turns, _PI_LOW, multiply_add(-turns, _PI_HIGH, x)))
    return sine if np.rint(0.5 * turns) == 0.5 * turns else -sine
