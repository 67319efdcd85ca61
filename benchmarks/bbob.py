"""The share of BBOB's targets that a method reaches in 1000n evaluations, with restarts."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figure import Figure
from benchmarks.pools import on_all_cores, starmap
from snm_hpc import benchmark, minimize
from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.analysis._statistics import TARGETS

NUMBERS, INSTANCES = range(1, 25), (1, 2, 3)  # auto was tuned on instances 4 and above
PEERS = ("asnm", "scipy-l-bfgs-b", "cma")
FLOORS = {40: 0.57, 5: 0.66}  # by n


class Run(NamedTuple):
    share: float  # of its targets that it reached
    cost: float  # evaluations, until it had reached them all or had to stop


def measure() -> Iterator[Figure]:
    with on_all_cores() as pool:
        for n, floor in FLOORS.items():
            shares = {}
            for method in PEERS:
                shares[method] = _shares(pool, method, n)
                yield share_figure(f"BBOB, n={n}, `{method}`", shares[method])
            best = np.max(list(shares.values()), axis=0)
            yield share_figure(f"BBOB, n={n}, the best of these on each function", best)
            goal = 0.52 if n == 40 else round(max(share.mean() for share in shares.values()), 3)
            ours = _shares(pool, "auto", n)
            yield share_figure(f"BBOB, n={n}, `auto`", ours, at_least=goal, floor=floor)


def quick() -> Iterator[Figure]:
    with on_all_cores() as pool:
        for n, floor in FLOORS.items():
            yield share_figure(f"BBOB, n={n}, `auto`", _shares(pool, "auto", n), floor=floor)


def _shares(pool: ProcessPoolExecutor, method: str, n: int) -> Floats:
    runs = starmap(pool, bbob_run, product([method], [n], NUMBERS, INSTANCES))
    return np.reshape([run.share for run in runs], (len(NUMBERS), -1)).mean(axis=1)


def share_figure(what: str, by_function: Floats, **limits: float) -> Figure:
    detail = " ".join(f"{100 * share:.0f}" for share in by_function)
    return Figure(what, by_function.mean(), detail, **limits)


def share_of_targets(error: float) -> float:
    return float(np.mean(error <= TARGETS))


def run_in_box(f: Any, n: int, f_min: float, method: str, seed: int) -> Run:
    budget = {"max_evals": 1000 * n, "target": f_min + SOLVED}
    result = minimize(f, None, [(-5, 5)] * n, method, seed=seed, multistart=True, **budget)
    return Run(share_of_targets(result.fun - f_min), result.nfev)


def bbob_run(method: str, n: int, number: int, instance: int) -> Run:
    f = benchmark(f"bbob-f{number}", n, instance=instance)
    return run_in_box(f, n, f.f_min, method, instance)
