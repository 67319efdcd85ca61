"""The share of BBOB's targets that a method reaches in 1000n evaluations, with restarts."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import benchmark, minimize
from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.analysis._statistics import TARGETS

NUMBERS, INSTANCES = range(1, 25), (1, 2, 3)  # auto was tuned on instances 4 and above
PEERS = ("asnm", "scipy-l-bfgs-b", "cma")


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(2) as pool:
        for n in (40, 5):
            shares = {}
            for method in (*PEERS, "auto"):
                cases = product([method], [n], NUMBERS, INSTANCES)
                shares[method] = np.reshape(list(pool.map(bbob_share, cases)), (24, -1)).mean(1)
            ours = shares.pop("auto")
            for method, by_function in shares.items():
                yield share_figure(f"BBOB, n={n}, `{method}`", by_function)
            best = np.max(list(shares.values()), axis=0)
            yield share_figure(f"BBOB, n={n}, the best of these on each function", best)
            leader = round(max(share.mean() for share in shares.values()), 3)
            yield share_figure(f"BBOB, n={n}, `auto`", ours, 0.52 if n == 40 else leader)


def share_figure(what: str, by_function: Floats, at_least: float | None = None) -> Figure:
    detail = " ".join(f"{100 * share:.0f}" for share in by_function)
    return Figure(what, by_function.mean(), detail, at_least)


def share_reached(f: Any, n: int, f_min: float, method: str, seed: int) -> float:
    budget = {"max_evals": 1000 * n, "target": f_min + SOLVED}
    result = minimize(f, None, [(-5, 5)] * n, method, seed=seed, multistart=True, **budget)
    return float(np.mean(result.fun - f_min <= TARGETS))


def bbob_share(case: tuple[str, int, int, int]) -> float:
    method, n, number, instance = case
    f = benchmark(f"bbob-f{number}", n, instance=instance)
    return share_reached(f, n, f.f_min, method, instance)
