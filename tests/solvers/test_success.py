"""Without a budget the default method gets these right, and no method claims a false success."""

import itertools

import numpy as np
import pytest
from helpers import OURS, bowl

from snm_hpc import InputError, Status, minimize

START = [-1.2, 1]
OMEGA = 2 * np.pi * np.geomspace(1e5, 3e8, 15)


def rosen(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def sphere(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def impedance(p):
    return 1 / (1j * OMEGA * p[2] + 1 / (p[0] + 1j * OMEGA * p[1]))


def circuit(p):
    return np.sum(np.abs(impedance(p) / impedance([50, 2e-6, 1e-11]) - 1) ** 2)


# The objective, x0, bounds, and the highest value that counts as the minimum.
ROWS = {
    "wide box": (rosen, START, (-1000, 1000), 1e-8),
    "no box": (rosen, START, None, 1e-8),
    "huge box": (sphere, [0, 0], (-1e100, 1e100), 1e-8),
    "tiny units": (lambda x: np.log(x[0] / 3e-19) ** 2, [1e-19], None, 1e-8),
    "mixed units": (circuit, [30, 1e-6, 2e-11], (0, None), 1e-8),
    "penalty": (lambda x: sphere(x) + 1000 * abs(x[0] + x[1] - 1), [0.5, 0.5], None, 2 + 1e-6),
    "minimax": (lambda x: np.abs(x - np.arange(1, 11)).max(), np.zeros(10), None, 1e-6),
    "high level": (lambda x: 1e12 + rosen(x), START, None, 1e12 + 0.02),
    "small values": (lambda x: 1e-25 * rosen(x), START, None, 1e-33),
    "plateaus": (lambda x: (int(x[0]) - 31) ** 2 + (int(x[1]) - 97) ** 2, [11, 10], None, 0),
}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("row", ROWS)
def test_the_default_method_finds_the_minimum(row):
    f, x0, bounds, highest = ROWS[row]
    for seed in range(5):
        result = minimize(f, x0, bounds, seed=seed)
        assert result.success
        assert result.fun <= highest


@pytest.mark.parametrize("row", ROWS)
@pytest.mark.parametrize("method", ["nm", "snm", "asnm"])
def test_the_others_may_miss_but_then_say_so(method, row):
    f, x0, bounds, highest = ROWS[row]
    result = minimize(f, x0, bounds, method, seed=0)
    assert result.fun <= highest or not result.success


@pytest.mark.parametrize(("f", "x0", "most"), [(rosen, START, 500), (sphere, [0, 0], 150)])
def test_an_easy_problem_ends_soon(f, x0, most):
    for seed in range(20):
        result = minimize(f, x0, seed=seed)
        assert (result.success, result.fun < 1e-20, result.nfev <= most) == (True, True, True)


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("level", [0, 1, 100])
def test_a_true_minimum_is_upheld(method, level):
    assert minimize(lambda x: level + x @ x, [1, 2, 3], method=method, seed=0).success


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("kind", [float, np.float32])
def test_overflow_is_not_convergence(method, kind):
    result = minimize(lambda x: kind(-np.exp(x[0])), [1], method=method, seed=0)
    assert (result.success, result.status) == (False, Status.UNBOUNDED)
    assert "unbounded" in result.message


def test_an_upturned_valley_looks_unbounded():
    assert minimize(lambda x: -rosen(x), START, seed=0).status == Status.UNBOUNDED


def test_noise_ends_soon_and_near():
    for seed in range(5):
        noise = iter(np.random.default_rng(seed).normal(0, 0.01, 30_000))  # or it runs out
        result = minimize(
            lambda x, e: sphere(x) + next(e), None, [(-3, 3)] * 2, args=noise, seed=seed
        )
        np.testing.assert_allclose(result.x, [1, 2], atol=0.2)


def test_an_objective_that_falls_with_every_call_is_given_up():
    calls = itertools.count()
    result = minimize(lambda x: -float(next(calls)), [1], (0, 2), "snm", seed=0)
    assert (result.success, result.nfev) == (False, 1_210_000)
    assert "Give it a budget" in result.message


def test_a_masked_value_counts_as_nan():
    result = minimize(lambda x: np.ma.sum((np.ma.log(x) - 1) ** 2) + 5, [0.5], (-5, 5), seed=0)
    assert [result.fun, *result.x] == pytest.approx([5, np.e])


@pytest.mark.parametrize("x0", [[1 + 2j], np.array([1 + 0j])])
def test_a_complex_start_is_refused(x0):
    with pytest.raises(InputError, match="real numbers"):
        minimize(bowl, x0)


def test_a_value_that_is_only_a_float_when_asked():
    class Tensor:
        def __init__(self, x):
            self.value = bowl(x)

        def __array__(self, *_, **__):
            raise RuntimeError("it tracks gradients")

        def __float__(self):
            return self.value

    np.testing.assert_allclose(minimize(Tensor, [1, 2], seed=0).x, 0.3)
