"""`auto` beside `asnm` on the paper's ten functions, with their defaults."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.figure import Figure, median
from benchmarks.pools import on_all_cores, starmap
from snm_hpc import benchmark, minimize
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.problems._functions import FUNCTIONS

METHODS, TRANSFORMS, SEEDS = ("auto", "asnm"), ("none", "shift"), range(10)
# Of the runs that succeed: at n=1000, and at n=50 without a budget.
_FLOORS = dict.fromkeys(FUNCTIONS, (9, 18)) | {"dixon-price": (7, 8), "schwefel": (9, 15)}


def measure() -> Iterator[Figure]:
    with on_all_cores() as pool:
        for name, transform in product(FUNCTIONS, TRANSFORMS):
            cases = product(METHODS, [name], [1000], [transform], SEEDS, [10], [SOLVED])
            errors, seconds = _by_method(starmap(pool, _solve, cases))
            (ours, theirs), where = (errors <= SOLVED).sum(axis=1), f"{name}, n=1000, `{transform}`"
            what, floor = f"Runs of 10 at 1e-8 in 10 s, {where}", _FLOORS[name][0]
            yield Figure(what, ours, f"`asnm` {theirs}", at_least=9, floor=floor)
            theirs = np.median(seconds[1])
            goal, ceiling = round(max(2 * theirs, 0.1), 2), round(max(3.5 * theirs, 0.1), 2)
            what, detail = f"CPU seconds, {where}", f"`asnm` {theirs:.2g}"
            yield median(what, seconds[0], detail, at_most=goal, ceiling=ceiling)

        for name in FUNCTIONS:
            cases = product(METHODS, [name], [50], TRANSFORMS, SEEDS, [None], [None])
            errors, _ = _by_method(starmap(pool, _solve, cases))
            ours, theirs = (errors <= SOLVED).sum(axis=1)
            what = f"Runs of 20 at 1e-8 without a budget, {name}, n=50"
            yield Figure(what, ours, at_least=theirs, floor=_FLOORS[name][1])


def _by_method(runs: Iterator[tuple[float, float]]) -> np.ndarray:
    """The errors and the seconds, each with a row for each method."""
    return np.transpose(list(runs)).reshape(2, len(METHODS), -1)


def _solve(
    method: str,
    name: str,
    n: int,
    transform: str,
    seed: int,
    seconds: float | None,
    target: float | None,
) -> tuple[float, float]:
    f = benchmark(name, n, transform, seed)
    result = minimize(f, method=method, max_cpu_seconds=seconds, target=target, seed=seed)
    return result.fun, result.cpu_seconds
