"""The step of a quadratic model, against SciPy's general solvers."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from snm_hpc.solvers.models._subproblem import Linearised, quadratic_step


def _case(seed):
    """A model of any rank, and constraints that some point of the box meets."""
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 8), random.integers(0, 9)
    factor = random.normal(size=(random.integers(0, n + 2), n)) * 10 ** random.uniform(-2, 2, n)
    jacobian = random.normal(size=(m, n)) * 10 ** random.uniform(-3, 3, (m, 1))
    is_equality = random.random(m) < 0.3
    room = random.random(m) * (random.random(m) < 0.7) * ~is_equality
    inside = random.uniform(-1, 1, n)
    values = -jacobian @ inside - room * np.abs(jacobian).sum(axis=1)
    return random.normal(size=n), factor.T @ factor, Linearised(values, jacobian, is_equality)


def test_no_feasible_direction_lowers_the_model():
    for seed in range(200):
        gradient, hessian, constraints = _case(seed)
        values, jacobian, is_equality = constraints
        ones = np.ones(gradient.size)
        step, _, is_consistent = quadratic_step(gradient, hessian, -ones, ones, constraints)
        assert is_consistent
        assert np.abs(step).max() <= 1
        assert (constraints.violations(step) <= 1e-8 * np.abs(jacobian).sum(axis=1)).all()
        slope = gradient + hessian @ step
        rows = jacobian[~is_equality], -values[~is_equality]
        lowest = linprog(slope, *rows, jacobian[is_equality], -values[is_equality], (-1, 1)).fun
        assert slope @ step - lowest <= 1e-3 * (1 + np.abs(slope).sum())


def test_multipliers_balance_the_gradient():
    constraints = Linearised(
        np.array([2.0, 3, -9]), np.diag([2.0, -1, 1]), np.array([0, 1, 0], bool)
    )
    far = np.full(3, np.inf)
    step, multipliers, _ = quadratic_step(np.zeros(3), np.eye(3), -far, far, constraints)
    assert step == pytest.approx([-1, 3, 0])
    assert multipliers == pytest.approx([0.5, 3, 0])


def test_conflicting_constraints_are_broken_as_little_as_can_be():
    for seed in range(40):
        random = np.random.default_rng(seed)
        jacobian = random.normal(size=(6, 3))
        jacobian /= np.linalg.norm(jacobian, axis=1, keepdims=True)
        constraints = Linearised(random.uniform(0.5, 3, 6), jacobian, random.random(6) < 0.3)
        found = quadratic_step(
            random.normal(size=3), np.eye(3), -np.ones(3), np.ones(3), constraints
        )

        def squares(step, constraints=constraints):
            return np.sum(constraints.violations(step) ** 2)

        least = minimize(squares, np.zeros(3), bounds=[(-1, 1)] * 3).fun
        assert not found.is_consistent
        assert squares(found.step) <= least + 1e-6
