"""Fits under constraints, against SLSQP, and fits of random residuals."""

import numpy as np
import pytest
from fits import (
    BOX,
    MEASURED,
    START,
    TRUTH,
    chi2,
    decays,
    decays_jacobian,
    errors_by,
    misfit,
    printed,
    reference,
)
from helpers import Spy
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from snm_hpc import Status, fit

SUM = np.array([1.0, 0, 1, 0])
LEAST = chi2(reference())
CONSTRAINTS = {
    "linear": [LinearConstraint(SUM, ub=7.5)],
    "vertex": [LinearConstraint([SUM, [-1, 0, 1, 0]], ub=[7.5, 1])],
    "ball": [NonlinearConstraint(lambda p: p @ p, -np.inf, 30)],
    "equality": [NonlinearConstraint(lambda p: p[2] / (1 + p[0]), 1, 1)],
    "inactive": [LinearConstraint(SUM, ub=9)],
}


@pytest.mark.parametrize("form", [".17g", ".5g"])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_it_finds_slsqps_answer_from_an_infeasible_start(name, form):
    constraints = CONSTRAINTS[name]
    expected = minimize(chi2, TRUTH, method="SLSQP", bounds=BOX, constraints=constraints, tol=1e-12)

    def residuals(p):
        return printed(decays(p), form) - MEASURED

    result = fit(residuals, [6, 0.5, 6, 4], BOX, constraints=constraints, seed=0)
    assert result.success and result.maxcv <= 1e-8 and result.nfev < 150
    assert chi2(result.x) == pytest.approx(expected.fun, rel=1e-3 if form == ".5g" else 1e-6)


def test_an_inequality_on_parameters_is_never_broken():
    spy = Spy(misfit)
    fit(spy, [6, 0.5, 6, 4], BOX, constraints=CONSTRAINTS["linear"], max_evals=150, seed=0)
    assert len(spy.points) == 150 and (np.array(spy.points) @ SUM <= 7.5 + 1e-15).all()


def test_a_constraint_that_cannot_be_met():
    impossible = NonlinearConstraint(lambda p: p[0] ** 2 + 1, 0, 0)
    result = fit(misfit, START, BOX, constraints=impossible, seed=0)
    assert result.status == Status.INFEASIBLE and result.maxcv == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("budget", [None, 150])
@pytest.mark.parametrize("lowest", [7.5, -np.inf])
def test_errors_are_those_of_the_fit_with_the_constraint_eliminated(lowest, budget):
    constraint = LinearConstraint(SUM, lowest, 7.5)
    result = fit(misfit, START, BOX, constraints=constraint, max_evals=budget, seed=0)
    jacobian = decays_jacobian(result.x) @ [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    expected = errors_by(jacobian, result.residuals)[[0, 1, 0, 2]]
    if lowest == -np.inf:
        expected[[0, 2]] = np.nan
        assert result.verdicts[::2] == ("on_bound", "on_bound")
    assert result.standard_errors == pytest.approx(expected, rel=1e-3, nan_ok=True)


def noisy_fit(seed, spread, **more):
    random = np.random.default_rng(seed)
    spy = Spy(lambda p: misfit(p) + random.normal(0, spread, MEASURED.size))
    return fit(spy, START, BOX, noisy=True, seed=seed, **more), spy


def test_a_noisy_value_is_an_honest_estimate():
    misses = []
    for seed in range(8):
        result, spy = noisy_fit(seed, 0.05, max_evals=200)
        assert len(spy.points) == 200 and chi2(result.x) < 1.5 * LEAST
        misses.append((result.fun - chi2(result.x) - 40 * 0.05**2) / result.standard_error)
    assert abs(np.mean(misses)) < 1 and 0.3 < np.std(misses) < 2


def test_a_noisy_fit_ends_by_itself_well_within_its_errors():
    result, _ = noisy_fit(0, 0.02)
    errors = errors_by(decays_jacobian(reference()), misfit(reference()))
    assert result.success and result.nfev < 2000
    assert (np.abs(result.x - reference()) < errors).all()
    assert result.standard_errors == pytest.approx(errors, rel=0.15)


def test_noise_and_a_constraint():
    result, _ = noisy_fit(0, 0.02, constraints=CONSTRAINTS["linear"], max_evals=300)
    expected = fit(misfit, START, BOX, constraints=CONSTRAINTS["linear"], seed=0)
    assert result.maxcv == 0 and chi2(result.x) < 1.05 * expected.fun
