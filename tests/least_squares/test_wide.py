"""Fits on many workers."""

import numpy as np
import pytest

from snm_hpc import fit


def spectrum(x):
    """Ten overlapping peaks, each with a height, a shift and a width."""
    height, shift, width = x.reshape(3, 10, 1)
    distance = np.linspace(-2, 11, 200) - np.arange(10)[:, None] - 0.4 * shift
    return ((2 + height) * np.exp(-((distance / (0.5 + 0.2 * width)) ** 2))).sum(axis=0)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_start_at_zero_finds_what_one_worker_finds(seed):
    data, rounds = spectrum(np.random.default_rng(seed).uniform(-1, 1, 30)), []

    def at_once(function, points):
        rounds.append(len(points))
        return map(function, points)

    given = lambda x: spectrum(x) - data, np.zeros(30), (-2, 2)
    assert fit(*given, target=1e-6, seed=0, workers=at_once, cores=32).success
    assert len(rounds) < fit(*given, target=1e-6, seed=0).nfev / 6


@pytest.mark.parametrize("seed", [0, 4, 6, 9])
def test_two_workers_more_than_parameters_do_not_lead_into_another_valley(seed):
    random, x = np.random.default_rng(seed), np.linspace(0, 15, 300)

    def peaks(p):
        return p[:15] @ np.exp(-(((x - np.arange(15)[:, None] - 0.5) / p[15:, None]) ** 2))

    truth = np.append(random.uniform(1, 3, 15), random.uniform(0.4, 0.8, 15))
    data, start = peaks(truth) + random.normal(0, 0.01, x.size), np.repeat([1.0, 0.5], 15)
    found = fit(lambda p: peaks(p) - data, start, seed=0, workers=map, cores=32)
    assert found.fun < np.sum((peaks(truth) - data) ** 2)
