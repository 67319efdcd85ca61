"""Objectives and starts that trip up simplex codes."""

import numba
import numpy as np
import pytest
from helpers import OURS, RIVALS, Spy, bowl

from snm_hpc import minimize

every_method = pytest.mark.parametrize("method", OURS + RIVALS)
our_methods = pytest.mark.parametrize("method", OURS)


@every_method
def test_a_start_on_the_upper_bound(method):
    result = minimize(lambda x: x[0] ** 2, [4], [(0, 4)], method, max_evals=5000, seed=0)
    assert result.fun == pytest.approx(0, abs=1e-10)


TRAPS = {
    "clipping": (lambda x: (x[0] - 0.05) ** 2, [1], [(0, 5)], [0.05]),
    "tiny start": (lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2, [1e-10, 1e-10], None, [3, 4]),
    "tinier start": (lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2, [1e-30, 0], None, [3, 4]),
    "far away": (lambda x: (x[0] - 1e6) ** 2, [0], [(0, None)], [1e6]),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_the_default_method_escapes(trap):
    f, x0, bounds, best = TRAPS[trap]
    for seed in range(10):
        result = minimize(f, x0, bounds, seed=seed)
        assert result.success
        np.testing.assert_allclose(result.x, best, rtol=1e-6)


@every_method
@pytest.mark.parametrize("trap", TRAPS)
def test_no_success_at_a_wrong_point(method, trap):
    f, x0, bounds, _ = TRAPS[trap]
    result = minimize(f, x0, bounds, method, seed=0)
    assert result.fun < 1e-8 or not result.success


@every_method
def test_success_at_a_minimum(method):
    result = minimize(bowl, [1, 2], (-5, 5), method, seed=0)
    assert (result.success, result.status) == (True, "converged")
    assert result.fun < 1e-10


def test_no_success_where_a_library_stops_short_of_the_minimum():
    result = minimize(bowl, [1, 2], method="scipy-nelder-mead", xatol=0.3, fatol=0.3)
    assert (result.success, result.status) == (False, "false_convergence")


def test_l_bfgs_b_says_that_its_differences_were_zero():
    with pytest.warns(UserWarning, match="differences were all zero"):
        result = minimize(lambda x: round(bowl(x), 3), [1, 2], method="scipy-l-bfgs-b")
    assert not result.success
    assert "differences were all zero" in result.message


def test_nm_refuses_incremental_evaluation():
    with pytest.raises(ValueError, match="evaluation must be 'full'"):
        minimize(bowl, [1, 2], method="nm", evaluation="incremental")


@our_methods
def test_no_success_on_an_objective_without_a_minimum(method):
    assert not minimize(lambda x: x[0], [0], method=method, seed=0).success


@every_method
def test_a_budget_that_ends_within_the_first_simplex(method):
    spy = Spy(bowl)
    result = minimize(spy, bounds=[(-1, 1)] * 10, method=method, max_evals=3, seed=0)
    assert len(spy.values) == result.nfev == 3
    assert (result.fun, result.status, result.success) == (min(spy.values), "max_evals", False)


@our_methods
def test_a_budget_that_ends_during_a_shrink(method):
    for budget in range(1, 80):  # noise makes most iterations shrink
        spy = Spy(lambda x: float(np.sin(1e6 * x).sum()))
        result = minimize(spy, [1, 2, 3, 4], method=method, max_evals=budget, seed=0)
        assert len(spy.values) == budget
        np.testing.assert_array_equal(result.x, spy.points[np.argmin(spy.values)])


@pytest.mark.parametrize("method", ["snm", "asnm"])
def test_no_hidden_limit_ends_a_multistart_run(method):
    result = minimize(numba.njit(lambda x: x[0] ** 2), [1], (-2, 2), method, max_evals=3e6)
    assert result.nfev == 3_000_000


@our_methods
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("x0", [[-0.5, 1], [2, 2], None])
def test_values_that_are_not_finite_rank_worst(method, bad, x0):
    def f(x):
        return bad if x[0] > 0 else (x[0] + 1) ** 2 + x[1] ** 2

    result = minimize(f, x0, [(-5, 5)] * 2, method, max_evals=20_000, seed=0)
    np.testing.assert_allclose(result.x, [-1, 0], atol=1e-5)


@every_method
@pytest.mark.parametrize("budget", [None, 200])
def test_nan_everywhere(method, budget):
    result = minimize(lambda x: np.nan, [1, 2], (-5, 5), method, max_evals=budget, seed=0)
    assert not result.success
    assert np.isnan(result.fun)
    assert "no finite value" in result.message.lower()


@every_method
def test_fixed_coordinates_stay_fixed(method):
    spy, bounds = Spy(bowl), [(-1, 1), (2, 2), (-1, 1)]
    result = minimize(spy, [0.1, 2, 0.2], bounds, method, max_evals=3000, seed=0)
    assert {point[1] for point in spy.points} == {2}
    np.testing.assert_allclose(result.x, [0.3, 2, 0.3], atol=1e-4)


@every_method
def test_all_coordinates_fixed(method):
    result = minimize(bowl, bounds=[(1, 1), (2, 2)], method=method, max_evals=100)
    assert (result.x.tolist(), result.nfev) == ([1, 2], 1)


@our_methods
@pytest.mark.parametrize("x0", [[1, 2], np.array([1, 2]), (1.0,), 3, np.float32([1, 2])])
def test_forms_of_x0(method, x0):
    np.testing.assert_allclose(minimize(bowl, x0, method=method, seed=0).x, 0.3, atol=1e-6)


@pytest.mark.parametrize("method", ["snm", "asnm"])
@pytest.mark.parametrize("q", [1, 50])
def test_q_of_one_or_above_n(method, q):
    assert minimize(bowl, [1, 2, 3], method=method, q=q, seed=0).fun < 1e-15


@every_method
def test_an_objective_that_changes_and_keeps_its_argument(method):
    kept = []

    def vandal(x):
        value = bowl(x)
        x[:] = len(kept)
        kept.append(x)
        return value

    harmed, clean = (minimize(f, [1, 2], (-5, 5), method, 200, seed=0) for f in (vandal, bowl))
    np.testing.assert_array_equal(harmed.x, clean.x)
    assert [x[0] for x in kept] == list(range(len(kept)))


def test_a_numba_objective_that_changes_its_argument():
    @numba.njit
    def vandal(x):
        x -= 0.3
        return (x * x).sum()

    np.testing.assert_allclose(minimize(vandal, [1, 2], seed=0).x, 0.3, atol=1e-6)


@pytest.mark.parametrize(
    "wrap", [lambda v: int(1e9 * v), np.float32, lambda v: np.array([v]), lambda v: [[v]]]
)
def test_kinds_of_returned_number(wrap):
    result = minimize(lambda x: wrap(bowl(x)), [1, 2], seed=0)
    np.testing.assert_allclose(result.x, 0.3, atol=1e-4)


@pytest.mark.parametrize(
    ("value", "words"), [(np.ones(2), "2 values"), (None, "None"), ("1", "'1'"), (1j, "1j")]
)
def test_a_return_that_is_no_number(value, words):
    with pytest.raises(ValueError, match=f"one real number, but it returned {words}"):
        minimize(lambda x: value, [1, 2])


@every_method
def test_an_error_on_the_third_call_is_raised_again(method):
    def f(x):
        if len(spy.points) == 3:
            raise KeyError("third")
        return bowl(x)

    spy = Spy(f)
    with pytest.raises(KeyError, match="third"):
        minimize(spy, [1, 2], (-5, 5), method, max_evals=100)
    assert len(spy.points) == 3


def test_a_numba_objectives_error_is_raised_again():
    @numba.njit
    def f(x):
        if x[0] != 1:
            raise ValueError("moved")
        return 1.0

    with pytest.raises(ValueError, match="moved"):
        minimize(f, [1, 2], max_evals=100)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "nm"])
def test_strided_arrays_and_numpy_scalars_act_like_plain_ones(method):
    def f(x):
        return np.sum((x - 0.3) ** 2)

    plain = minimize(f, [0, 2, 4], [(-9, 9)] * 3, method, 500, target=0.125, seed=1)
    x0, bounds = np.arange(6.0)[::2], np.array([[-9.0] * 3, [9.0] * 3]).T
    odd = minimize(f, x0, bounds, method, np.int32(500), target=np.float32(0.125), seed=1)
    assert (odd.nfev, odd.x.tolist()) == (plain.nfev, plain.x.tolist())
