"""What comes before the first evaluation: compiling, loading and setting a search up."""

import os
import resource
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator

import numpy as np
import scipy.optimize

from benchmarks.figure import Figure
from snm_hpc import minimize

_TRIVIAL = "import numba; numba.njit(lambda x: x + 1)(1)"
_FIRST_CALL = """import snm_hpc
rosenbrock = lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
assert snm_hpc.minimize(rosenbrock, [-1.2, 1], seed=0).success"""
_ROUNDS = 3


def measure() -> Iterator[Figure]:
    rounds = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([_cpu_seconds(code, cache) for code in (_TRIVIAL, *[_FIRST_CALL] * 2)])
    trivial, cold, warm = np.median(rounds, axis=0)
    what = (
        "A process with one `minimize` on an empty cache, CPU time over a trivial numba function's"
    )
    yield Figure(what, cold / trivial, f"{cold:.1f} s against {trivial:.2f} s", at_most=15)
    yield Figure("CPU seconds of that process with a warm cache", warm, at_most=1)
    yield from _short_calls()


def _cpu_seconds(code: str, cache: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _short_calls() -> Iterator[Figure]:
    start = np.array([1.0, 2.0])

    def f(x: np.ndarray) -> float:
        return x.dot(x)

    for method in ("auto", "nm"):
        calls = (
            lambda method=method: minimize(f, start, method=method, max_evals=3),
            lambda: scipy.optimize.minimize(f, start, method="Nelder-Mead", options={"maxfev": 3}),
        )
        rounds = [[timeit.timeit(call, number=100) for call in calls] for _ in range(30)]
        ours, theirs = 1e4 * np.min(rounds, axis=0)
        what = f"A call of `{method}` with three evaluations, time over SciPy Nelder-Mead's"
        yield Figure(what, ours / theirs, f"{ours:.0f} µs against {theirs:.0f} µs", at_most=5)
