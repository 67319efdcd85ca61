"""Flat directions, in made-up clouds of points."""

import numpy as np
import pytest

from snm_hpc.analysis._cloud import Cloud
from snm_hpc.analysis._flat import flat_directions

pytestmark = pytest.mark.filterwarnings("error")


def found(x, values):
    order, n = np.argsort(values, kind="stable"), x.shape[1]
    heights, never = values[order] - values.min(), np.zeros(n, bool)
    return flat_directions(Cloud(x[order], heights, heights == 0, never, np.ones(n), never), never)


@pytest.mark.parametrize("seed", range(5))
def test_two_valleys_are_told_apart_in_any_units(seed):
    random = np.random.default_rng(seed)
    u = 1 + random.normal(size=(150, 5)) * np.geomspace(1e-5, 0.05, 150)[:, None]
    values = 1 + (u[:, 0] * u[:, 3] - 1) ** 2 + (u[:, 1] / u[:, 4] - 1) ** 2 + (u[:, 2] - 1) ** 2
    x = u * 10 ** random.uniform(-1, 1, 5)
    assert found(x, values)[:2] == ([], [[0, 3], [1, 4]])
    assert found(x, values + 1e-3 * np.sum((u - 1) ** 2, axis=1))[:2] == ([], [])


def test_degenerate_clouds_give_an_answer_without_a_warning():
    random = np.random.default_rng(0)
    for _ in range(150):
        count, n = random.choice([1, 2, 40]), random.integers(1, 4)
        x = random.normal(size=(count, n)).round(random.choice([0, 1, 17]))
        x *= random.choice([0, 1e-200, 1, 1e200], n)
        values = random.normal(size=count).round(random.choice([0, 17]))
        unused, groups, scattered, _ = found(x, values * random.choice([0, 1e-300, 1, 1e90]))
        named = [*unused, *scattered, *(j for group in groups for j in group)]
        assert len(named) == len(set(named) & set(range(n)))
