"""nm against SciPy's trajectory, and nm and snm against the text of the paper."""

import numpy as np
import pytest
import scipy.optimize
from helpers import Spy, bowl

from snm_hpc import benchmark, minimize


def rough(x):
    return float(np.sum(np.sqrt(np.abs(x - 0.1)) + 0.3 * np.sin(40 * x)))


def both_trajectories(function, n, seed, evaluations):
    simplex = np.random.default_rng(seed).uniform(-2, 2, (n + 1, n))
    ours, theirs = Spy(function), Spy(function)
    minimize(ours, method="nm", initial_simplex=simplex, max_evals=evaluations, epsilon=1e-300)
    calls_after_iteration = []
    scipy.optimize.minimize(
        theirs,
        simplex[0],
        method="Nelder-Mead",
        callback=lambda _: calls_after_iteration.append(len(theirs.points)),
        options={"initial_simplex": simplex, "maxfev": evaluations, "xatol": 0, "fatol": 0},
    )
    shrinks = int(np.sum(np.diff(calls_after_iteration) > 2))
    return np.array(ours.points), np.array(theirs.points), shrinks


@pytest.mark.parametrize(("n", "evaluations"), [(3, 200), (6, 400), (40, 800), (150, 2000)])
def test_nm_visits_scipys_points(n, evaluations):
    ours, theirs, _ = both_trajectories(scipy.optimize.rosen, n, 1, evaluations)
    assert len(ours) == evaluations
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


def test_nm_follows_scipy_through_shrinks():
    shrinks = 0
    for seed in range(5):
        ours, theirs, count = both_trajectories(rough, 5, seed, 200)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)
        shrinks += count
    assert shrinks >= 5


def test_running_centroid_does_not_drift_over_thirty_decades():
    result = minimize(bowl, np.full(4, 1e15), method="nm")
    assert result.success
    np.testing.assert_allclose(result.x, 0.3, atol=1e-8)


@pytest.mark.parametrize(("x0", "edge"), [([1.0, -3.0, 2.0], 12.0), ([0.0, 0.0, 0.0], 4.0)])
def test_first_simplex_has_edges_of_tau_times_the_largest_coordinate(x0, edge):
    spy = Spy(bowl)
    minimize(spy, x0, method="nm", max_evals=4)
    np.testing.assert_array_equal(spy.points, np.vstack([x0, x0 + edge * np.eye(3)]))


def test_first_simplex_is_projected_and_steps_back_from_an_upper_bound():
    spy = Spy(bowl)
    minimize(spy, [1.0, 5.0], (-5, 5), method="nm", max_evals=3)
    np.testing.assert_array_equal(spy.points, [[1, 5], [5, 5], [1, -5]])


def test_snm_steps_along_q_distinct_coordinates_by_the_largest_of_all_n():
    x0, spy = np.arange(1.0, 21), Spy(bowl)
    minimize(spy, x0, method="snm", q=3, max_evals=15, seed=0)
    moves = np.array(spy.points) - x0
    assert np.count_nonzero(moves.any(axis=0)) == 3
    assert sorted(moves[1:4][moves[1:4] != 0]) == [80.0] * 3


def test_snm_starts_anew_after_zeta_idle_draws():
    spy = Spy(lambda x: 1.0)  # each draw ends at its first simplex, after q evaluations
    minimize(spy, np.zeros(10), (-1, 1), method="snm", q=2, zeta=7, max_evals=16, seed=0)
    moved = np.count_nonzero(spy.points, axis=1)
    assert moved.tolist() == [0] + [1] * 14 + [10]


def test_it_max_ends_nm():
    result = minimize(benchmark("rosenbrock", 20), method="nm", it_max=3, seed=0)
    assert (result.status, result.success) == ("it_max", False)


def test_rule_2_ends_nm_sooner_with_a_looser_epsilon():
    loose, tight = (
        minimize(lambda x: 1 + bowl(x), [1, 2], method="nm", epsilon=e) for e in (1e-3, 1e-12)
    )
    assert loose.nfev < tight.nfev
    assert tight.fun - 1 < 1e-11 < loose.fun - 1 < 1e-2
