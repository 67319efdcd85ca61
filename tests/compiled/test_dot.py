"""`auto` and the rotations give the same bits everywhere only if `dot` does."""

import math

import numpy as np
import pytest

from snm_hpc.compiled._jit import kernel
from snm_hpc.compiled._vectors import dot


@kernel
def compiled_dot(left, right):
    return dot(left, right)


def sum_in_lanes(products):
    total = 0.0
    for width in (16, 4, 1):
        lanes = np.array([total] + [0.0] * (width - 1))
        while len(products) >= width:
            lanes, products = lanes + products[:width], products[width:]
        a, b, c, d = sum(np.pad(lanes, (0, 16 - width)).reshape(4, 4))
        total = (a + c) + (b + d)
    return total


def test_the_order_of_the_sum_is_fixed():
    random = np.random.default_rng(0)
    for n in range(100):
        left, right = random.normal(size=(2, n))
        assert compiled_dot(left, right) == sum_in_lanes(left * right)
        assert compiled_dot(left, right) == pytest.approx(math.fsum(left * right), abs=1e-13)
