"""The Python interface, with SciPy users' habits."""

import signal
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.optimize
from helpers import OURS, RIVALS, Spy, bowl, wait_until

import snm_hpc
from snm_hpc import benchmark, minimize


def test_the_default_is_auto_in_a_benchmarks_own_box():
    f = benchmark("rastrigin", 30)
    default, named = minimize(f, seed=1), minimize(f, None, f.bounds, "auto", seed=1)
    assert (default.nfev, default.fun) == (named.nfev, named.fun)
    assert minimize(f, seed=2).nfev != default.nfev


def test_methods_share_the_start_of_a_seed():
    spies = [Spy(bowl) for _ in OURS + RIVALS]
    for spy, method in zip(spies, OURS + RIVALS, strict=True):
        minimize(spy, bounds=[(-1, 1)] * 3, method=method, max_evals=2, seed=5)
    assert len({spy.points[0].tobytes() for spy in spies}) == 1


@pytest.mark.parametrize(
    ("budget", "status"),
    [
        ({"target": 1e-3}, "target"),
        ({"max_cpu_seconds": 0.01}, "max_cpu_seconds"),
        ({"max_wall_seconds": 0.01}, "max_wall_seconds"),
    ],
)
@pytest.mark.parametrize("method", ["snm", "asnm", "nlopt-sbplx"])
def test_each_budget_names_itself(budget, status, method):
    result = minimize(bowl, [1, 2], (-5, 5), method, max_evals=1e9, multistart=True, **budget)
    assert (result.status, result.success) == (status, status == "target")


@pytest.mark.parametrize("compile_", [lambda f: f, numba.njit])
def test_args_and_scipy_bounds(compile_):
    f = compile_(lambda x, centre, floor: ((x - centre) ** 2).sum() + floor)
    bounds = scipy.optimize.Bounds([-np.inf, 0], [np.inf, 1])
    result = minimize(f, [0, 0], bounds, args=(np.array([7.0, 3.0]), 1.0), seed=0)
    np.testing.assert_allclose([*result.x, result.fun], [7, 1, 5], atol=1e-4)


@pytest.mark.parametrize("method", OURS)
def test_a_callback_sees_each_iteration_and_changes_nothing(method):
    seen = []
    watched = minimize(bowl, [1, 2], method=method, max_evals=90, seed=0, callback=seen.append)
    assert len(seen) == watched.nit > 5
    assert watched.fun == minimize(bowl, [1, 2], method=method, max_evals=90, seed=0).fun


def test_a_callback_can_stop_the_search():
    def stop(intermediate_result):
        if intermediate_result.fun < 0.01:
            raise StopIteration

    result = minimize(bowl, [1, 2], method="nm", callback=stop)
    assert result.status == "callback"
    assert 1e-6 < result.fun < 0.01


@pytest.mark.parametrize("method", OURS)
def test_as_a_method_of_scipys_minimize(method):
    result = scipy.optimize.minimize(
        lambda x, shift: scipy.optimize.rosen(x - shift),
        [0, 0],
        args=(0.5,),
        bounds=[(-9, 9), (None, None)],
        method=getattr(snm_hpc, method),
        options={"seed": 0},
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    np.testing.assert_allclose(result.x, 1.5, atol=1e-4)


def test_a_users_solver_is_held_to_the_box_and_the_budget():
    def stubborn(fun, x0, bounds, seed, stride):
        while True:
            x0 = x0 + stride
            fun(x0)

    spy = Spy(bowl)
    minimize(spy, [0], (0, 1), stubborn, max_evals=4, stride=0.4)
    np.testing.assert_allclose(np.ravel(spy.points), [0.4, 0.8, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "give x0 or bounds"),
        ({"bounds": [(0, None)]}, "needs finite bounds"),
        ({"bounds": [(1, 0)]}, "low <= high"),
        ({"x0": [9], "bounds": [(0, 1)]}, r"x0\[0\] = 9"),
        ({"x0": [np.nan]}, "not a finite number"),
        ({"x0": [1, 2, 3], "bounds": [(0, 5)] * 2}, "2 pairs"),
        ({"x0": [1], "method": "asmn"}, "did you mean 'asnm'"),
        ({"x0": [1], "max_evals": 0}, "max_evals must be"),
        ({"x0": [1], "gama": 0.5}, "did you mean 'gamma'"),
        ({"x0": np.ones(3_000_000), "method": "nm"}, "GB of memory"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ValueError, match=words):
        minimize(bowl, **arguments)


def test_it_needs_neither_mpi_nor_hdf5():
    code = """import sys; sys.modules["mpi4py"] = sys.modules["h5py"] = None
import snm_hpc; print(snm_hpc.minimize(lambda x: x @ x, [1, 2]).success)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"


def test_ctrl_c_ends_a_compiled_search(start):
    code = """import signal, snm_hpc
signal.signal(signal.SIGINT, signal.default_int_handler)
f = snm_hpc.benchmark("rastrigin", 1000)
snm_hpc.minimize(f, max_evals=10)
import threading; threading.Timer(0.3, print, ["going"], {"flush": True}).start()
snm_hpc.minimize(f, max_evals=1e15)"""
    with start(sys.executable, "-c", code) as launch:
        wait_until(lambda: "going" in launch.output)
        launch.process.send_signal(signal.SIGINT)
        launch.wait(30)
        assert "KeyboardInterrupt" in launch.output
