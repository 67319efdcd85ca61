"""What `auto` finds, and what must not matter to it."""

import numpy as np
import pytest
import scipy.optimize
from helpers import Spy
from hypothesis import given, settings
from hypothesis import strategies as st

from snm_hpc import benchmark, minimize
from snm_hpc.problems._functions import FUNCTIONS

seeds, powers = st.integers(0, 2**32), st.integers(-40, 40)
START = np.array([-1.2, 1.0, 0.7])


def wavy(x):
    return scipy.optimize.rosen(x) + float(np.abs(np.sin(5 * x)).sum())


@settings(max_examples=25)
@given(st.tuples(powers, powers, powers), st.integers(-100, 100), st.booleans(), seeds)
def test_the_units_of_x_and_f_change_no_point(x_powers, f_power, has_box, seed):
    units = 2.0 ** np.array(x_powers)  # powers of two scale without rounding
    plain, scaled = Spy(wavy), Spy(lambda x: 2.0**f_power * wavy(x / units))
    for spy, unit in (plain, np.ones(3)), (scaled, units):
        bounds = np.outer(unit, [-4, 5]) if has_box else None
        minimize(spy, START * unit, bounds, max_evals=60, seed=seed)
    np.testing.assert_array_equal(scaled.points / units, plain.points)


@settings(max_examples=25)
@given(st.lists(st.floats(-12, 12), min_size=4, max_size=4), st.floats(-1e4, 1e4), seeds)
def test_units_and_an_offset_change_neither_the_answer_nor_much_the_cost(decades, offset, seed):
    *units, unit = 10.0 ** np.array(decades)
    start = np.array([-1.2, 1.0, 1.0])
    plain = minimize(scipy.optimize.rosen, start, seed=seed)
    other = minimize(
        lambda x: unit * (scipy.optimize.rosen(x / units) + offset), start * units, seed=seed
    )
    assert other.success
    np.testing.assert_allclose(other.x / units, 1, rtol=1e-4)
    assert other.nfev < 3 * plain.nfev


@settings(max_examples=15)
@given(st.floats(6, 200), seeds)
def test_a_needlessly_wide_box_changes_no_point(decades, seed):
    without, within = Spy(scipy.optimize.rosen), Spy(scipy.optimize.rosen)
    minimize(without, START, seed=seed)
    minimize(within, START, (-(10.0**decades), 10.0**decades), seed=seed)
    np.testing.assert_array_equal(within.points, without.points)


def test_a_larger_budget_only_adds_points():
    short, long = Spy(wavy), Spy(wavy)
    minimize(short, START, (-4, 5), max_evals=1500, seed=0)
    minimize(long, START, (-4, 5), max_evals=6000, seed=0)
    np.testing.assert_array_equal(long.points[:1500], short.points)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_solves_the_shifted_functions_incrementally(name):
    result = minimize(benchmark(name, 100, "shift", seed=1), target=1e-8, max_evals=2e7, seed=1)
    assert (result.success, result.evaluation) == (True, "incremental")


@pytest.mark.parametrize("n", [5, 20])
def test_a_fit_with_active_bounds_against_scipys_exact_solver(n):
    random = np.random.default_rng(n)
    matrix = np.geomspace(1, 1e3, n)[:, None] * np.linalg.qr(random.normal(size=(n, n)))[0]
    data = matrix @ random.uniform(-2, 2, n)
    exact = scipy.optimize.lsq_linear(matrix, data, (-1, 1), method="bvls", tol=1e-14)
    assert exact.active_mask.any()
    result = minimize(lambda x: np.sum((matrix @ x - data) ** 2), bounds=[(-1, 1)] * n, seed=0)
    assert result.fun == pytest.approx(2 * exact.cost, rel=1e-8)


@pytest.mark.parametrize("n", [30, 200])
def test_it_gets_through_a_rotated_rugged_function_that_holds_asnm(n):
    f = benchmark("ackley", n, "shift-rotate", seed=3)
    ours, asnm = (minimize(f, method=m, max_evals=300 * n, seed=3) for m in ("auto", "asnm"))
    assert ours.fun < 0.2 * asnm.fun
