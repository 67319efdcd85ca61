"""The points that a fit keeps."""

import numpy as np
import pytest

from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models.least_squares._samples import Samples

TIMES = np.linspace(0, 5, 500)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES) - 2 * np.exp(-TIMES)


@pytest.mark.parametrize("seed", range(3))
def test_long_smooth_series_keep_their_sums_of_squares_although_they_are_nearly_dependent(seed):
    samples, random = Samples(4, 38), np.random.default_rng(seed)
    for x in 1 + random.uniform(-1, 1, (200, 4)) * np.logspace(0, -4, 200)[:, None]:
        samples.add(Outcome(x, 1.0, residuals=decay(x)))
    series, held = np.array([decay(x) for x in samples.points]), samples.residuals
    assert held.shape[1] < TIMES.size
    assert samples.expand(held) == pytest.approx(series, abs=1e-12)
    assert np.square(held).sum(axis=1) == pytest.approx(np.square(series).sum(axis=1), rel=1e-8)
