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

from benchmarks.figure import Figure, against, median
from snm_hpc import minimize

_TRIVIAL = "import numba; numba.njit(lambda x: x + 1)(1)"
_FIRST_CALL = """import snm_hpc
rosenbrock = lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
assert snm_hpc.minimize(rosenbrock, [-1.2, 1], seed=0).success"""

_STOCK_CALL = f"import os; os.environ['SNM_HPC_STOCK_NUMBA'] = '1'\n{_FIRST_CALL}"


def measure(repeats: int = 3) -> Iterator[Figure]:
    rounds, codes = [], (_TRIVIAL, _FIRST_CALL, _FIRST_CALL, _STOCK_CALL, _STOCK_CALL)
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([cpu_seconds(code, cache) for code in codes])
    trivial, cold, warm, *stock = np.transpose(rounds)
    what = (
        "A process with one `minimize` on an empty cache, CPU time over a trivial numba function's"
    )
    yield median(what, cold / trivial, against(cold, trivial), at_most=15, ceiling=25)
    what, ceiling = "CPU seconds of that process with a warm cache", 1.3 * np.median(trivial)
    detail = "the floor is 1.3 times the trivial one's"
    yield median(what, warm, detail, at_most=1, ceiling=round(ceiling, 2))
    for cache, theirs, ours in zip(("an empty", "a warm"), stock, (cold, warm), strict=True):
        what = f"That process with numba's stock pipeline, CPU time over ours, on {cache} cache"
        yield median(what, theirs / ours, against(theirs, ours))
    yield from _short_calls()


def quick() -> Iterator[Figure]:
    return measure(repeats=1)


def cpu_seconds(code: str, cache: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _short_calls() -> Iterator[Figure]:
    start = np.array([1.0, 2.0])

    def f(x: np.ndarray) -> float:
        return x.dot(x)

    for method, ceiling in ("auto", 8), ("nm", 6):
        calls = (
            lambda method=method: minimize(f, start, method=method, max_evals=3),
            lambda: scipy.optimize.minimize(f, start, method="Nelder-Mead", options={"maxfev": 3}),
        )
        rounds = [[timeit.timeit(call, number=100) for call in calls] for _ in range(30)]
        ours, theirs = np.transpose(rounds) / 100
        what = f"A call of `{method}` with three evaluations, time over SciPy Nelder-Mead's"
        yield median(what, ours / theirs, against(ours, theirs), at_most=2, ceiling=ceiling)
