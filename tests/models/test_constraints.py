"""`auto` and the rivals on constrained problems with published optima (Hock and Schittkowski)."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from snm_hpc import minimize

HS71 = {
    "x0": [1.0, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ],
}


def _hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


@pytest.mark.parametrize("method", ["auto", "scipy-slsqp", "scipy-cobyqa"])
def test_an_equality_and_an_inequality_from_an_infeasible_start(method):
    result = minimize(_hs71, **HS71, method=method, seed=0)
    assert result.success
    assert result.maxcv <= 1e-8
    assert result.fun == pytest.approx(17.0140173, abs=1e-5)


def test_a_small_budget_still_ends_on_a_feasible_point():
    ring = NonlinearConstraint(lambda x: np.sum(np.cosh(x)), 4, 4)
    for budget in (16, 19, 22):
        result = minimize(np.sum, [1.0, -0.5, 0.3], constraints=ring, max_evals=budget, seed=0)
        assert result.maxcv <= 1e-8


def test_no_evaluation_breaks_a_known_inequality():
    seen = []

    def f(x):
        seen.append(x.copy())
        return np.sum((x - [2, 1, 0]) ** 2)

    known = [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True),
        LinearConstraint([[1, -1, 0]], -np.inf, 0),
    ]
    result = minimize(f, [3.0, -2, 1], constraints=known, max_evals=60, seed=0)
    assert result.x == pytest.approx([0.5**0.5, 0.5**0.5, 0], abs=1e-4)
    assert all(x @ x <= 1 and x[0] <= x[1] for x in seen)


def test_outputs_with_five_digits():
    """The lightest beam under a limit on its stress. Its height is at most three widths."""
    stress = NonlinearConstraint(lambda x: float(f"{6000 / (x[0] * x[1] ** 2):.5g}"), 0, 250)
    limits = [stress, LinearConstraint([[-3, 1]], -np.inf, 0)]
    result = minimize(
        lambda x: float(f"{x.prod():.5g}"), [1.0, 1], [(0.1, 10)] * 2, constraints=limits, seed=0
    )
    assert result.success
    assert result.x == pytest.approx((8 / 3) ** (1 / 3) * np.array([1, 3]), rel=1e-3)


def test_equalities_may_repeat_each_other():
    twice = LinearConstraint([[1, 1, 1], [2, 2, 2]], [3, 6], [3, 6])
    result = minimize(lambda x: x @ x, [0.0, 0, 0], constraints=twice, seed=0)
    assert result.success
    assert result.x == pytest.approx([1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("is_known", [False, True])
def test_constraints_that_nothing_meets_are_no_success(is_known):
    never = NonlinearConstraint(lambda x: 1 + x @ x, -np.inf, 0, keep_feasible=is_known)
    result = minimize(np.sum, [3.0], constraints=never, seed=0)
    assert not result.success
    assert is_known or result.maxcv == pytest.approx(1, abs=1e-6)
