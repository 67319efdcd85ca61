"""Standard errors against the textbook formula with exact derivatives, and the verdicts."""

import numpy as np
import pytest
from fits import (
    BOX,
    MEASURED,
    START,
    TIMES,
    TRUTH,
    decays,
    decays_jacobian,
    errors_by,
    misfit,
    outcome_at,
    printed,
    reference,
)
from scipy.stats import linregress, t

from snm_hpc import fit
from snm_hpc.solvers.models._covariance import uncertainty_of

BEST = reference()
ERRORS = errors_by(decays_jacobian(BEST), misfit(BEST))
FORMS = [".17g", ".5g"]


@pytest.mark.parametrize("budget", [None, 50, 150])
@pytest.mark.parametrize("form", FORMS)
def test_errors_to_one_percent_within_the_budget(form, budget):
    result = fit(
        lambda p: printed(decays(p), form) - MEASURED, START, BOX, max_evals=budget, seed=0
    )
    assert result.standard_errors == pytest.approx(ERRORS, rel=0.01)
    assert result.nfev <= (budget or 80)


def test_a_line_gets_scipys_errors_and_students_intervals():
    x, y = TIMES[:6], MEASURED[:6]
    result, line = fit(lambda p: p[0] * x + p[1] - y, [0, 0], seed=0), linregress(x, y)
    assert result.standard_errors == pytest.approx([line.stderr, line.intercept_stderr])
    assert result.intervals[0] == pytest.approx(t.interval(0.95, 4, line.slope, line.stderr))


def test_intervals_cover_the_truth_with_five_digits():
    covered = []
    for seed in range(50):
        measured = decays(TRUTH) + np.random.default_rng(seed).normal(0, 0.03, TIMES.size)
        result = fit(lambda p, y: printed(decays(p), ".5g") - y, TRUTH, args=(measured,), seed=0)
        covered.append((result.intervals[:, 0] < TRUTH) & (result.intervals[:, 1] > TRUTH))
    assert 0.88 < np.mean(covered) < 0.995


@pytest.mark.parametrize("form", FORMS)
def test_a_product_and_an_unused_parameter_leave_the_others_errors_right(form):
    def residuals(p):
        return printed(decays([p[0] * p[4], *p[1:4]]), form) - MEASURED

    result = fit(residuals, [*TRUTH * 1.3, 2, 7], seed=0)
    assert result.success
    assert result.verdicts == ("combined", *["determined"] * 3, "combined", "unused")
    assert np.isnan(result.standard_errors[[0, 4, 5]]).all()
    assert result.standard_errors[1:4] == pytest.approx(ERRORS[1:], rel=0.01)


def test_the_others_errors_assume_that_a_parameter_stays_on_its_bound():
    box = BOX.copy()
    box[2, 1], box[1] = 4.5, 0.3
    result = fit(misfit, [1, 0.3, 1, 5], box, seed=0)
    assert result.verdicts == ("determined", "fixed", "on_bound", "determined")
    expected = errors_by(decays_jacobian(result.x)[:, [0, 3]], result.residuals)
    assert result.standard_errors[[0, 3]] == pytest.approx(expected, rel=1e-4)


def test_an_ill_conditioned_fit_keeps_its_errors():
    powers = np.vander(np.linspace(1, 2, 30), 7)
    y = powers @ np.ones(7) + 1e-6 * np.sin(np.arange(30) ** 2)
    result = fit(lambda p: powers @ p - y, np.full(7, 2.0), seed=0)
    expected = np.sqrt(result.fun / 23) * np.linalg.norm(np.linalg.pinv(powers), axis=1)
    assert np.linalg.cond(powers) > 1e6
    assert result.standard_errors == pytest.approx(expected, rel=0.01)


def judged(jacobian, errors=1e-9, is_log=False, is_integer=False):
    m, n = jacobian.shape
    outcome = outcome_at(lambda x: np.sin(np.arange(1, m + 1)), np.ones(n))
    flags = (np.broadcast_to(flag, n) for flag in (is_log, is_integer))
    bounds = np.tile([0.01, 100], (n, 1))
    return uncertainty_of(outcome, jacobian, np.broadcast_to(errors, n), bounds, *flags)


COLUMNS = np.random.default_rng(0).standard_normal((20, 4))


def test_separate_combinations_are_separate_groups():
    found = judged(COLUMNS[:, [0, 1, 2, 0, 1, 1]] * [1, 1e3, 1, -2, 1, 5])
    assert found.groups.tolist() == [1, 2, 0, 1, 2, 2] and found.degrees_of_freedom == 17


def test_a_log_parameters_interval_is_even_in_the_logarithm():
    low, high = judged(COLUMNS / 10, is_log=True).intervals.T
    assert low * high == pytest.approx(1) and (low > 0).all()


def test_what_cannot_be_known_gets_no_number():
    assert set(judged(COLUMNS[:4]).verdicts) == {"unknown"}  # no degree of freedom
    assert set(judged(COLUMNS * [1, 1, 1, np.nan]).verdicts) == {"unknown"}
    blurred = judged(COLUMNS, errors=[1e-9, 1e-9, 1e-9, 5], is_integer=[True, False, False, False])
    assert blurred.verdicts == ("integer", "determined", "determined", "unknown")
    assert np.isnan(blurred.intervals[[0, 3]]).all()
