"""Incremental evaluation against the full one, for the built-ins and for users' terms."""

import numpy as np
import pytest

from snm_hpc import PartlySeparable, benchmark, minimize
from snm_hpc.compiled._jit import bind, kernel
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._problem import objective_of
from snm_hpc.problems._subspace import (
    cache_all_terms,
    close_subspace,
    evaluate_in,
    new_subspace,
    open_subspace,
)


@kernel
def visit(subspace, objective, coordinates, trial, kept):
    for k in range(coordinates.size):
        subspace.coordinates[k] = coordinates[k]
    open_subspace(subspace, objective, coordinates.size)
    value = evaluate_in(subspace, objective, trial)
    close_subspace(subspace, objective, kept)
    return value


@kernel
def prime(subspace, objective):
    cache_all_terms(subspace, objective)


@pytest.mark.parametrize("transform", ["none", "shift"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_random_walks_into_the_optimum_keep_the_full_value(name, transform):
    f, random = benchmark(name, 11, transform), np.random.default_rng(0)
    objective, _alive = objective_of(f, incremental=True)
    assert objective.entry.partial
    point = random.uniform(*f.bounds.T)
    subspace = new_subspace(objective, point)
    bind(prime, subspace, objective)()
    for scale in np.geomspace(1, 1e-9, 300):  # a running total would lose the last values
        coordinates = random.choice(11, random.integers(1, 5), replace=False)
        trial, kept = f.x_min[coordinates] + scale * random.normal(size=(2, coordinates.size))
        point[coordinates] = trial
        value = bind(visit, subspace, objective, coordinates, trial, kept)()
        assert value == pytest.approx(f(point), rel=1e-9, abs=1e-14 * (name == "griewank"))
        point[coordinates] = kept


@pytest.mark.parametrize(
    ("method", "transform", "asked", "ran"),
    [
        ("snm", "none", None, "incremental"),
        ("asnm", "shift", None, "incremental"),
        ("snm", "none", "full", "full"),
        ("snm", "shift-rotate", "incremental", "full"),
        ("nm", "none", None, "full"),
    ],
)
def test_the_result_names_the_mode_that_ran_and_is_a_full_evaluation(method, transform, asked, ran):
    f = benchmark("griewank", 50, transform)
    result = minimize(f, method=method, evaluation=asked, max_evals=5000, seed=0)
    assert result.evaluation == ran
    assert result.fun == f(result.x) == result.trace.f_best[-1]


def spring(x, i, data):
    return (x[i + 1] - x[i] - data[0]) ** 2 + (x[i] - i * data[0]) ** 2


def test_a_users_terms_run_incrementally():
    chain = PartlySeparable(spring, reads=lambda n: [[i, i + 1] for i in range(n - 1)], data=[0.1])
    result = minimize(chain, bounds=[(-9, 9)] * 60, target=1e-14, max_evals=1e6, seed=0)
    assert (result.evaluation, result.success) == ("incremental", True)
    np.testing.assert_allclose(result.x, 0.1 * np.arange(60), atol=1e-6)


def test_sums_and_the_product_reach_combine():
    f = PartlySeparable(
        lambda x, i, data: (x[i], x[i] ** 2, x[i]),
        combine=lambda first, second, product, n: 1000 * first + second + product / n,
    )
    assert f([1, 2, 4, 5]) == 12_000 + 46 + 10


def test_a_term_that_reads_more_than_it_lists_is_refused():
    f = PartlySeparable(spring, reads=lambda n: [[i] for i in range(n - 1)], data=[0.1])
    with pytest.raises(ValueError, match="list all that it reads"):
        f(np.zeros(5))
