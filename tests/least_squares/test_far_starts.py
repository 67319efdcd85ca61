"""Starts that are orders of magnitude off, so that the first scales say nothing of the minimum."""

import numpy as np
import pytest
from fits import outcome_at, printed

from snm_hpc import fit
from snm_hpc.solvers.models.least_squares._noise import measure_noise
from snm_hpc.solvers.models.least_squares._space import Space
from snm_hpc.solvers.search._ask_tell import Task

TIMES = np.linspace(0, 1, 12)


@pytest.mark.parametrize("form", [".17g", ".5g"])
@pytest.mark.parametrize("excess", [1e8, 1e16, 1e20, 1e30])
def test_a_linear_fit_with_one_parameter_that_is_far_too_large(excess, form):
    columns = np.column_stack([np.exp(-TIMES), np.ones(12), TIMES])
    measured = columns @ [3, 2, 1] + 0.01 * np.sin(40 * TIMES)
    answer = np.linalg.lstsq(columns, measured, rcond=None)[0]
    units = np.array([excess, 1, 1])
    result = fit(lambda p: printed(columns @ (units * p), form) - measured, [1, 1, 1], seed=0)
    assert result.success and units * result.x == pytest.approx(answer, abs=0.02)


def test_it_follows_meyers_valley_through_tens_of_orders_of_magnitude():
    def resistance(p):
        with np.errstate(all="ignore"):
            return p[0] * np.exp(p[1] / (50 + 75 * TIMES + p[2]))

    errors = np.random.default_rng(0).normal(0, 2.5, 12)
    measured = resistance([0.0056, 6181, 345]) + errors
    result = fit(lambda p: resistance(p) - measured, [2, 4e5, 2.5e4], seed=0)
    assert result.success and result.fun < errors @ errors


@pytest.mark.parametrize("rate", [1, 30, 100, 300, 1000])
def test_sharp_bends_are_not_taken_for_noise(rate):
    def residuals(x):
        return printed(1e4 * (1 + TIMES) * np.exp(-rate * x[0]), ".1f")

    x, plain = np.zeros(1), np.zeros(1, bool)
    space = Space(Task(x, np.array([[-1.0, 1.0]]), 0, {}, plain, plain))
    jacobian = -rate * residuals(x)[:, None]
    asking = measure_noise(space, outcome_at(residuals, x), np.ones(1), jacobian, is_rough=True)
    with pytest.raises(StopIteration) as end:
        points = next(asking)
        while True:
            points = asking.send([outcome_at(residuals, point) for point in points])
    rounding = 0.1 * (TIMES.size / 12) ** 0.5  # errors are uniform within the last digit
    assert rounding / 2 < end.value.value < 2 * rounding
