"""A rival must not lose to the units of a problem, or to a default of its library."""

import numpy as np
import pytest
from helpers import RIVALS, Spy, bowl

from snm_hpc import minimize
from snm_hpc.solvers.rivals import _cma


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize(("width", "height"), [(5e-9, 1), (5e9, 1), (1, 1e-25)])
def test_units_do_not_matter(method, width, height):
    result = minimize(
        lambda x: height * bowl(x / width), None, [(0, width)] * 3, method, 5000, seed=2
    )
    assert result.fun < 1e-9 * height


@pytest.mark.parametrize("method", RIVALS)
def test_an_optimum_far_from_the_start(method):
    result = minimize(lambda x: np.sum((x - 1e4) ** 2), [1, 1], None, method, 5000, seed=2)
    assert result.fun < 1e-6


@pytest.mark.parametrize("method", RIVALS)
def test_a_start_without_a_value_is_followed_by_a_restart(method):
    def holed(x):
        return np.nan if x[0] > 0.5 else bowl(x)

    given = [0.9, 0.9], (0, 1), method, 2000
    assert minimize(holed, *given, target=1e-9, seed=2, multistart=True).success


@pytest.mark.parametrize("seed", range(5))
def test_l_bfgs_b_steps_back_from_a_region_without_a_value(seed):
    x0 = np.random.default_rng(seed).uniform(-5, 0, 2)
    result = minimize(lambda x: np.nan if x.max() > 0.5 else bowl(x), x0, (-5, 5), "scipy-l-bfgs-b")
    assert result.fun < 1e-12


def test_l_bfgs_b_in_a_box_that_says_nothing():
    assert minimize(bowl, [1, 2], (-1e9, 1e9), "scipy-l-bfgs-b").fun < 1e-12


def test_cma_leaves_the_global_generator_alone_and_repeats_itself():
    before = np.random.get_state(legacy=False)  # noqa: NPY002
    values = [minimize(bowl, np.zeros(300), (-1, 1), "cma", 200, seed=1).fun for _ in range(2)]
    np.testing.assert_equal(np.random.get_state(legacy=False), before)  # noqa: NPY002
    assert values[0] == values[1]


@pytest.mark.parametrize(("growth", "sizes"), [(None, [6, 12, 24]), (1, [6, 6, 6])])
def test_the_population_of_cma_grows_with_its_restarts(monkeypatch, growth, sizes):
    spy = []
    real = _cma._population
    monkeypatch.setattr(_cma, "_population", lambda *given: spy.append(real(*given)) or spy[-1])
    minimize(bowl, None, [(0, 1)] * 2, "cma", 3000, seed=1, multistart=True, incpopsize=growth)
    assert spy[:3] == sizes


@pytest.mark.parametrize(
    "method", ["scipy-nelder-mead", "nlopt-sbplx", "nlopt-bobyqa", "scipy-cobyqa"]
)
def test_the_first_step_can_be_set(method):
    spy = Spy(bowl)
    minimize(spy, [1, 1], (-50, 50), method, 2, step=0.02)
    assert np.abs(spy.points[1] - 1).max() == pytest.approx(2)
