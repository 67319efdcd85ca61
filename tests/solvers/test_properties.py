"""What holds for any box, budget and seed."""

import numpy as np
import pytest
from helpers import OURS, Spy
from hypothesis import given
from hypothesis import strategies as st

from snm_hpc import benchmark, minimize
from snm_hpc.campaign._job import Function, Job, Method, Run, RunKey
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._user import user_problem
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.solvers._registry import SOLVERS
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.search._box import new_box
from snm_hpc.solvers.search._spec import SearchSpec

methods, seeds = st.sampled_from(OURS), st.integers(0, 2**32)
sides = st.tuples(st.floats(-1e3, 1e3), st.sampled_from([0, 1e-9, 1.0, 50.0]))


def bumpy(x):
    return float(np.sum(x**2 + 3 * np.sin(7 * x)) + x[0] * x[-1])


@given(methods, st.lists(sides, min_size=1, max_size=7), st.integers(1, 600), seeds)
def test_the_box_the_budget_the_best_point_and_the_trace(method, box, budget, seed):
    bounds, spy = np.array([(low, low + width) for low, width in box]), Spy(bumpy)
    result = minimize(spy, bounds=bounds, method=method, max_evals=budget, seed=seed)
    assert result.nfev == len(spy.values) <= budget
    assert np.all((bounds[:, 0] <= spy.points) & (spy.points <= bounds[:, 1]))
    assert result.fun == min(spy.values) == bumpy(result.x) == result.trace.f_best[-1]
    running_best = np.minimum.accumulate(spy.values)
    np.testing.assert_array_equal(result.trace.f_best, running_best[result.trace.evaluations - 1])
    assert np.all(np.diff(result.trace.cpu_seconds) >= 0)


@given(methods, st.sampled_from(list(FUNCTIONS)), st.booleans(), st.integers(1, 150), seeds)
def test_a_restored_search_ends_as_an_undisturbed_one(method, name, once, pause, seed):
    options = SOLVERS[method].resolve({"multistart": False} if once and method != "nm" else {})
    job = Job("", {name: Function(name, (6,))}, {"m": Method("m", method, options)}, seed)
    whole, first, second = (
        SearchFactory(job).search_for(Run(RunKey(name, 6, "m", 0), Budget(9000))) for _ in range(3)
    )

    def hand_over():
        if first.iterations >= pause:
            raise InterruptedError

    whole.run(lambda: None)
    first.pauses_each_iteration = True
    try:
        first.run(hand_over)
    except InterruptedError:
        assert second.restore(first.state())
        second.run(lambda: None)
    resumed, expected = (second if first.status is None else first).summary(), whole.summary()
    assert (resumed.status, resumed.evaluations) == (expected.status, expected.evaluations)
    np.testing.assert_array_equal(resumed.x_best, expected.x_best)
    np.testing.assert_array_equal(resumed.trace.f_best, expected.trace.f_best)


def test_the_trace_is_bounded():
    result = minimize(benchmark("sphere", 2000), method="snm", max_evals=1e6, seed=0)
    assert 100 < len(result.trace.f_best) < 300


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "dixon-price"])
def test_asnm_solves_the_shifted_functions(name):
    f = benchmark(name, 100, "shift", seed=1)
    assert minimize(f, method="asnm", target=1e-8, max_evals=2e7, seed=1).success


def test_asnm_follows_a_rotated_valley_that_holds_snm_back():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]

    def valley(x):
        return float(np.geomspace(1, 1e3, 8) @ (rotation @ x - 0.5) ** 2)

    ours, papers = (minimize(valley, None, [(-5, 5)] * 8, m, 8000, seed=0) for m in ("asnm", "snm"))
    assert ours.fun < 1e-6 < papers.fun


def test_asnm_takes_the_same_steps_wherever_the_box_lies():
    offset, plain = np.array([64.0, -32.0, 8.0]), Spy(bumpy)
    moved = Spy(lambda x: bumpy(x - offset))
    minimize(plain, bounds=[(-4, 4)] * 3, method="asnm", max_evals=60, seed=0)
    minimize(moved, bounds=np.add.outer(offset, [-4, 4]), method="asnm", max_evals=60, seed=0)
    np.testing.assert_allclose(moved.points - offset, plain.points, atol=1e-6)


@given(methods, st.integers(1, 2500), seeds)
def test_a_search_that_is_interrupted_inside_the_objective_resumes(method, call, seed):
    def interrupting(x):
        if len(first.points) == call:
            raise InterruptedError
        return bumpy(x)

    def search_of(f):
        box, options = new_box(np.full((5, 2), (-4.0, 4.0)), None), SOLVERS[method].resolve({})
        spec = SearchSpec(user_problem(f, 5), box, np.arange(5.0), options, Budget(2500), seed)
        return SOLVERS[method].search(spec)

    whole, first, second = Spy(bumpy), Spy(interrupting), Spy(bumpy)
    search_of(whole).run(lambda: None)
    stopped, resumed = search_of(first), search_of(second)
    try:
        stopped.run(lambda: None)
    except InterruptedError:
        first.points.pop()
        assert resumed.restore(stopped.state())
        resumed.run(lambda: None)
    np.testing.assert_array_equal(first.points + second.points, whole.points)
