"""`auto` beside `asnm` on the paper's ten functions, with their defaults."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import benchmark, minimize
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.problems._functions import FUNCTIONS

METHODS, TRANSFORMS, SEEDS = ("auto", "asnm"), ("none", "shift"), range(10)


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(2) as pool:
        for name, transform in product(FUNCTIONS, TRANSFORMS):
            cases = product(METHODS, [name], [1000], [transform], SEEDS, [10], [SOLVED])
            errors, seconds = np.reshape(list(pool.map(_solve, cases)), (2, -1, 2)).transpose(
                2, 0, 1
            )
            solved, (ours, theirs) = (errors <= SOLVED).sum(axis=1), np.median(seconds, axis=1)
            what = f"{name}, n=1000, `{transform}`"
            yield Figure(f"Runs of 10 at 1e-8 in 10 s, {what}", solved[0], f"`asnm` {solved[1]}", 9)
            most = round(max(2 * theirs, 0.1), 2)
            yield Figure(f"Median CPU seconds, {what}", ours, f"`asnm` {theirs:.2g}", at_most=most)

        for name in FUNCTIONS:
            cases = product(METHODS, [name], [50], TRANSFORMS, SEEDS, [None], [None])
            errors = np.reshape(list(pool.map(_solve, cases)), (2, -1, 2))[:, :, 0]
            ours, theirs = (errors <= SOLVED).sum(axis=1)
            yield Figure(f"Runs of 20 at 1e-8 without a budget, {name}, n=50", ours, "", theirs)


def _solve(case: tuple[str, str, int, str, int, float | None, float | None]) -> tuple[float, float]:
    method, name, n, transform, seed, seconds, target = case
    f = benchmark(name, n, transform, seed)
    result = minimize(f, method=method, max_cpu_seconds=seconds, target=target, seed=seed)
    return result.fun, result.cpu_seconds
