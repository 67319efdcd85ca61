"""`auto` with incremental evaluation, up to a million coordinates."""

import tracemalloc
from collections.abc import Iterator

from benchmarks.figure import Figure, against
from snm_hpc import benchmark, minimize
from snm_hpc.analysis._campaign import SOLVED

SMALL, LARGE = 100_000, 1_000_000
_MOST_SECONDS = 600


def measure() -> Iterator[Figure]:
    for name in ("rastrigin", "powell"):
        _solve(name, 1000)  # compiles
        (small, _), (large, peak) = _solve(name, SMALL), _solve(name, LARGE)
        what = f"CPU time to 1e-8·n at n=1,000,000 over n=100,000, {name}"
        yield Figure(what, large / small, against(large, small), at_most=20, ceiling=25)
        what = f"Bytes a coordinate at n=1,000,000, {name}"
        yield Figure(what, peak / LARGE, at_most=1000, ceiling=1000)


def _solve(name: str, n: int) -> tuple[float, int]:
    """The CPU seconds, and the peak of the bytes allocated, the function's own included."""
    tracemalloc.start()
    result = minimize(benchmark(name, n), target=SOLVED * n, max_cpu_seconds=_MOST_SECONDS, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result.cpu_seconds if result.success else float("nan"), peak
