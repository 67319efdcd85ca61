"""`auto` on noisy values: it gets below the noise, and its estimate is honest."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from snm_hpc import minimize


def _bowl(x):
    return np.sum((x - 1) ** 2)


def _noisy(f, sigma, seed=0):
    random = np.random.default_rng(seed)
    return lambda x: f(x) + sigma * random.standard_normal()


def test_it_converges_to_well_below_the_noise():
    result = minimize(_noisy(_bowl, 0.1), [0.0, 0], noisy=True, seed=0)
    assert result.success
    assert _bowl(result.x) < 0.01


def test_noise_in_proportion_to_the_value_hardly_delays_it():
    random = np.random.default_rng(0)
    result = minimize(
        lambda x: rosen(x) * random.normal(1, 0.01), [-1.2, 1], noisy=True, max_evals=200, seed=0
    )
    assert rosen(result.x) < 1e-6


def test_the_reported_value_is_unbiased_and_its_error_is_true():
    scores = []
    for seed in range(24):
        result = minimize(_noisy(_bowl, 0.3, seed), [0.0, 0], noisy=True, max_evals=50, seed=seed)
        scores.append((result.fun - _bowl(result.x)) / result.standard_error)
    assert abs(np.mean(scores)) < 0.6  # the luckiest of 50 draws would be at -5
    assert 0.6 < np.std(scores) < 1.6


def test_it_ends_inside_a_noisy_constraint():
    disc = NonlinearConstraint(_noisy(lambda x: x @ x, 0.02, 1), -np.inf, 1)
    result = minimize(
        _noisy(np.sum, 0.05), [0.0, 0], noisy=True, constraints=disc, max_evals=200, seed=0
    )
    assert result.x @ result.x <= 1
    assert result.x.sum() == pytest.approx(-(2**0.5), abs=0.05)
