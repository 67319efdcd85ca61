"""`auto` on values that a program has rounded."""

import numpy as np
import pytest
from scipy.optimize import rosen

from snm_hpc import minimize


def _printed(f, digits=6):
    return lambda x: float(f"{f(x):.{digits}g}")


@pytest.mark.parametrize(
    ("shown", "resolution"),
    [
        (_printed(lambda x: 1 + rosen(x), 5), 1e-4),
        (lambda x: round(rosen(x), 3), 1e-3),
        (lambda x: np.float32(1 + rosen(x)), 2e-7),
    ],
)
def test_it_converges_at_the_resolution_of_the_values(shown, resolution):
    result = minimize(shown, [-1.2, 1.0], seed=0)
    assert result.success
    assert rosen(result.x) <= resolution
    assert result.nfev < 300


@pytest.mark.parametrize(
    ("start", "units"), [([0, 0], [1e4, 1e-3]), ([1e-3, 2e6], [1e3, 1e-6]), ([1e-4, 1e-4], [1, 1])]
)
def test_the_start_need_not_show_the_scales(start, units):
    result = minimize(_printed(lambda x: np.pi + rosen(x * units), 7), start, seed=0)
    assert result.success
    assert result.x * units == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_unit_of_the_values_does_not_matter(factor):
    f = _printed(lambda x: factor * (1 + np.sum((x - np.pi) ** 2)))
    assert minimize(f, [1.0, 2.0], max_evals=40, seed=0).fun == factor


def test_a_kink_is_followed_to_its_minimum():
    result = minimize(
        _printed(lambda x: 1 + np.abs(x - np.pi * np.arange(3)).max()), [1, 2, 3], seed=0
    )
    assert result.fun < 1 + 1e-4


def test_an_unbounded_value_is_no_success():
    result = minimize(_printed(lambda x: np.pi * x[0] + x[1] ** 2), [0.3, 1], seed=0)
    assert not result.success
    assert result.fun < -1e20


def test_it_keeps_to_the_box_and_ends_on_its_side():
    seen = []

    def f(x):
        seen.append(x.copy())
        return round(np.sum((x - [3, 0.123, -2]) ** 2), 5)

    result = minimize(f, [0.5] * 3, [(0, 1)] * 3, seed=0)
    assert result.x == pytest.approx([1, 0.123, 0], abs=4e-3)
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_it_slides_along_the_edge_of_a_region_that_fails():
    f = _printed(lambda x: np.nan if x.sum() > 1 else np.sum((x - 1) ** 2))
    assert minimize(f, [-0.7, 0.2], max_evals=150, seed=0).fun < 0.5 + 1e-3


def test_a_budget_goes_to_other_valleys():
    f = _printed(lambda x: np.sum((x**2 - 4) ** 2 + np.pi * x))
    result = minimize(f, [2.0, 2.0], [(-4, 4)] * 2, max_evals=600, target=-12, seed=0)
    assert result.success
    assert (result.x < 0).all()
