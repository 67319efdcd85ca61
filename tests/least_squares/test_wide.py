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
