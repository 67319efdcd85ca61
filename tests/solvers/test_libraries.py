"""Inside other people's libraries: SciPy's clients, lmfit, numba and pickle."""

import pickle
import subprocess
import sys
import warnings

import lmfit
import numba
import numpy as np
import pytest
from helpers import OURS
from scipy import optimize
from scipy.optimize import OptimizeWarning, rosen

import snm_hpc
from snm_hpc import PartlySeparable, minimize
from snm_hpc.problems._user import user_problem

START = [-1.2, 1]


def wavy(x):
    return 20 + np.sum((x - 0.7) ** 2 - 10 * np.cos(2 * np.pi * (x - 0.7)))


@pytest.mark.parametrize("name", OURS)
def test_maxfev_is_a_cap(name):
    options = {"maxfev": 20_000, "seed": 1}
    result = optimize.minimize(wavy, [0.8, 0.6], method=getattr(snm_hpc, name), options=options)
    assert result.nfev < 20_000
    assert result.success


def test_maxiter_and_tol_are_honoured_and_the_rest_is_a_warning():
    few = optimize.minimize(rosen, START, method=snm_hpc.nm, options={"maxiter": 7})
    assert (few.nit, few.success, few.status) == (7, False, 2)
    with pytest.warns(OptimizeWarning, match="Unknown solver options: xatol, colour"):
        options = {"xatol": 1e-3, "colour": 1}
        result = optimize.minimize(rosen, START, method=snm_hpc.auto, tol=0, options=options)
    assert (result.success, result.fun < 1e-20) == (True, True)


def test_a_start_outside_is_clipped_and_the_callback_gets_scipys_result():
    seen = []
    with pytest.warns(OptimizeWarning, match="not within"):
        result = optimize.minimize(
            rosen,
            [5, -5],
            method=snm_hpc.auto,
            bounds=[(-2, 2)] * 2,
            callback=lambda intermediate_result: seen.append(intermediate_result),
        )
    assert isinstance(seen[-1], optimize.OptimizeResult)
    assert seen[-1]["fun"] == seen[-1].fun == pytest.approx(result.fun, abs=1e-12)


@pytest.mark.filterwarnings("ignore:Initial guess")
def test_basinhopping_keeps_the_minima():
    given = {
        "method": snm_hpc.auto,
        "bounds": [(-4, 4)] * 2,
        "options": {"maxfev": 20_000, "seed": 1},
    }
    result = optimize.basinhopping(wavy, [3.9, -3.9], 10, minimizer_kwargs=given, seed=1)
    assert (result.fun < 1e-8, result.minimization_failures) == (True, 0)


def test_dual_annealing():
    given = {"method": snm_hpc.auto, "options": {"seed": 1}}
    result = optimize.dual_annealing(
        rosen, [(-4, 4)] * 3, maxiter=5, minimizer_kwargs=given, seed=1
    )
    assert result.fun < 1e-15


def test_lmfit():
    t, parameters = np.linspace(0, 5, 30), lmfit.create_params(a={"value": 1, "min": 0}, k=0.1)
    fitter = lmfit.Minimizer(
        lambda p: p["a"] * np.exp(-p["k"] * t) - 3 * np.exp(-0.7 * t), parameters
    )
    with warnings.catch_warnings(action="error", category=OptimizeWarning):
        result = fitter.scalar_minimize(method=snm_hpc.auto)
    assert result.success
    assert result.params.valuesdict() == pytest.approx({"a": 3, "k": 0.7}, rel=1e-6)


def test_a_numba_objective_compiles_once_and_sees_its_arguments_as_they_are():
    @numba.njit
    def distance(x, centre, calls):
        calls[0] += 1
        return np.sum((x - centre) ** 2)

    centre, calls = np.zeros(2), np.zeros(1)
    minimize(distance, START, args=(centre, calls), method="nm")  # auto compiles as it goes
    references = sys.getrefcount(calls)
    with numba.core.event.install_recorder("numba:compile") as compiling:
        for k in range(5):
            centre[:], calls[0] = k, 0
            given = centre if k % 2 else centre.copy()
            result = minimize(distance, START, args=(given, calls), method="nm")
            assert (result.x, calls[0]) == (pytest.approx([k, k], abs=1e-7), result.nfev)
    assert not compiling.buffer
    assert sys.getrefcount(calls) == references


def test_compiling_is_not_on_the_clock_where_an_objective_runs_through_python():
    @numba.njit
    def boxed(x):
        return np.array([np.sum(np.sort(x) ** 2)])

    user_problem(boxed, 2)
    assert numba.float64[::1] in [kinds[0] for kinds in boxed.signatures]


def square(x, i, data):
    return x[i] ** 2


def test_a_separable_objective_can_be_pickled_also_after_use():
    function = PartlySeparable(square)
    assert function([1, 2]) == pickle.loads(pickle.dumps(function))([1, 2]) == 5


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        ("import os; os.environ['NUMBA_DISABLE_JIT'] = '1'", "unset NUMBA_DISABLE_JIT"),
        ("import numba.extending as e; del e.lower_getattr_generic", "does not work with numba"),
    ],
)
def test_a_numba_that_cannot_work_is_one_sentence(here, harm, words):
    (here / "job.yaml").write_text("functions: sphere\ndimensions: 2\nmethods: nm")
    program = f"{harm}\nfrom snm_hpc.cli import main\nraise SystemExit(main(['run', 'job.yaml']))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (2, 1, True), (
        done.stderr
    )
