"""The ten functions of the paper's Table 1. Each is a term and an entry of `FUNCTIONS`.

Where the printed formula cancels near its optimum, the term is an equal form that does not.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, objective_kernel
from snm_hpc.compiled._trig import sin, sin_pi_squared
from snm_hpc.problems._separable import PartlySeparable, loops_over

SCHWEFEL_PEAK = 418.9828872724338  # the paper drops a digit
SCHWEFEL_ARGMIN = 420.96874635998205


@inlined
def dixon_price(x: Floats, i: int, data: Floats) -> float:
    if i == 0:
        return (x[0] - 1.0) ** 2
    return data[i] * (2.0 * x[i] ** 2 - x[np.uint64(i - 1)]) ** 2


@inlined
def griewank(x: Floats, i: int, data: Floats) -> tuple[float, float, float]:
    return x[i] ** 2, 0.0, 1.0 - 2.0 * sin_pi_squared(x[i] * data[i])  # cos(x / √(i + 1))


@inlined
def griewank_total(squares: float, _: float, cosines: float, n: int) -> float:
    return squares / 4000.0 + (1.0 - cosines)


@inlined
def powell(x: Floats, i: int, data: Floats) -> float:
    j, one = np.uint64(4 * i), np.uint64(1)
    a, b, c, d = x[j], x[j + one], x[j + one + one], x[j + one + one + one]
    return (a + 10.0 * b) ** 2 + 5.0 * (c - d) ** 2 + (b - 2.0 * c) ** 4 + 10.0 * (a - d) ** 4


@inlined
def rosenbrock(x: Floats, i: int, data: Floats) -> float:
    return 100.0 * (x[np.uint64(i + 1)] - x[i] ** 2) ** 2 + (x[i] - 1.0) ** 2


@inlined
def schwefel(x: Floats, i: int, data: Floats) -> float:
    # Outside its box the formula has deeper valleys, which a transform would bring into the box.
    # So there the edge's value is kept, and the squared distance to the edge is added.
    size = abs(x[i])
    inside = 500.0 if size > 500.0 else size
    return (
        SCHWEFEL_PEAK - math.copysign(inside, x[i]) * sin(math.sqrt(inside)) + (size - inside) ** 2
    )


@inlined
def zakharov(x: Floats, i: int, data: Floats) -> tuple[float, float]:
    return x[i] ** 2, data[i] * x[i]


@inlined
def zakharov_total(squares: float, weighted: float, _: float, n: int) -> float:
    return squares + weighted**2 + weighted**4


@inlined
def rastrigin(x: Floats, i: int, data: Floats) -> float:
    return x[i] ** 2 + 20.0 * sin_pi_squared(x[i])


@inlined
def sphere(x: Floats, i: int, data: Floats) -> float:
    return x[i] ** 2


@inlined
def ackley(x: Floats, i: int, data: Floats) -> tuple[float, float]:
    return x[i] ** 2, sin_pi_squared(x[i])


@inlined
def ackley_total(squares: float, sines: float, _: float, n: int) -> float:
    return -20.0 * math.expm1(-0.2 * math.sqrt(squares / n)) - math.e * math.expm1(-2.0 * sines / n)


@inlined
def noncontinuous_rastrigin(x: Floats, i: int, data: Floats) -> float:
    size = abs(x[i])  # the term is even, and rounding halves up then rounds them away from zero
    y = size if size < 0.5 else 0.5 * np.floor(2.0 * size + 0.5)
    return y**2 + 20.0 * sin_pi_squared(y)


class Builtin(PartlySeparable):
    """On the box [-half_width, half_width]ⁿ, with the minimum 0."""

    _is_built_in = True

    def __init__(
        self,
        abbreviation: str,
        half_width: float,
        term: Callable[..., Any],
        x_min: Callable[[int], Floats] = np.zeros,
        smallest_n: int = 1,
        **structure: Any,
    ) -> None:
        super().__init__(term, **structure)
        self.abbreviation, self.half_width = abbreviation, half_width
        self.x_min, self.smallest_n = x_min, smallest_n

    @cached_property
    def _kernels(self) -> tuple[Any, Any]:
        whole, partial = loops_over(self._term, self._combine)
        for loop in (whole, partial):
            loop.__qualname__ = f"{self._term.__name__}_{loop.__name__}"  # a cache file of its own
        return objective_kernel(whole), objective_kernel(partial)


def _from_one(n: int) -> Floats:
    return np.arange(1.0, n + 1)


def _windows(first: Ints, width: int) -> Ints:
    return np.maximum(first[:, None] + np.arange(width), 0)


FUNCTIONS = {
    "dixon-price": Builtin(
        "DP",
        10.0,
        dixon_price,
        x_min=lambda n: 2.0 ** (0.5 ** np.minimum(np.arange(n), 64) - 1),
        reads=lambda n: _windows(np.arange(n) - 1, 2),
        data=_from_one,
    ),
    "griewank": Builtin(
        "GR",
        600.0,
        griewank,
        combine=griewank_total,
        data=lambda n: 1 / (2 * np.pi * np.sqrt(_from_one(n))),
    ),
    "powell": Builtin(
        "PO", 4.0, powell, smallest_n=4, reads=lambda n: _windows(4 * np.arange(n // 4), 4)
    ),
    "rosenbrock": Builtin(
        "RO",
        10.0,
        rosenbrock,
        x_min=np.ones,
        smallest_n=2,
        reads=lambda n: _windows(np.arange(n - 1), 2),
    ),
    "schwefel": Builtin("SC", 500.0, schwefel, x_min=lambda n: np.full(n, SCHWEFEL_ARGMIN)),
    "zakharov": Builtin(
        "ZA", 5.0, zakharov, combine=zakharov_total, data=lambda n: _from_one(n) / 2
    ),
    "rastrigin": Builtin("RA", 5.12, rastrigin),
    "sphere": Builtin("SP", 5.12, sphere),
    "ackley": Builtin("AC", 32.768, ackley, combine=ackley_total),
    "noncontinuous-rastrigin": Builtin("NR", 5.12, noncontinuous_rastrigin),
}
