"""What `asnm` finds, with its defaults."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import benchmark, minimize
from snm_hpc.analysis._statistics import SOLVED, TARGETS
from snm_hpc.problems._catalogue import BBOB
from snm_hpc.problems._functions import FUNCTIONS

BBOB_N, BBOB_INSTANCES = 40, (1, 2, 3)
RIVALS = ("snm", "nlopt-sbplx", "scipy-powell", "scipy-l-bfgs-b", "cma")


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(2) as pool:
        for name in FUNCTIONS:
            for transform in ("none", "shift"):
                cases = [(name, 1000, transform, seed, SOLVED, 10) for seed in range(10)]
                errors, seconds = np.transpose(list(pool.map(_solve, cases)))
                solved = errors <= SOLVED
                detail = f"median {np.median(seconds):.2g} s"
                if not solved.all():
                    detail += f"; the rest end at {', '.join(f'{e:.3g}' for e in errors[~solved])}"
                what = f"Runs of 10 at 1e-8 in 10 s, {name}, n=1000, `{transform}`"
                yield Figure(what, solved.sum(), detail, None if name == "dixon-price" else 9)

        for name in ("rastrigin", "schwefel"):
            cases = [(name, 100_000, kind, 0, SOLVED * 100_000, 240) for kind in ("none", "shift")]
            errors, seconds = np.transpose(list(pool.map(_solve, cases)))
            what = f"CPU seconds to 1e-8·n, {name}, n=100,000; the slower of plain and `shift`"
            yield Figure(what, seconds.max(), f"ends at {errors.max():.2g}", at_most=120)

        shares = {}
        for method in (*RIVALS, "asnm"):
            cases = list(product([method], BBOB, BBOB_INSTANCES))
            by_function = np.reshape(list(pool.map(_bbob, cases)), (len(BBOB), -1)).mean(axis=1)
            shares[method] = by_function.mean()
            detail = " ".join(f"{100 * share:.0f}" for share in by_function)
            to_pass = [share for name, share in shares.items() if name not in ("asnm", "cma")]
            what = f"Share of BBOB targets, `{method}` with restarts; by function, in %"
            least = round(max(to_pass), 3) if method == "asnm" else None
            yield Figure(what, shares[method], detail, at_least=least)


def _solve(case: tuple[str, int, str, int, float, float]) -> tuple[float, float]:
    name, n, transform, seed, target, seconds = case
    f = benchmark(name, n, transform, seed)
    result = minimize(f, max_cpu_seconds=seconds, target=target, seed=seed)
    return result.fun, result.cpu_seconds


def _bbob(case: tuple[str, str, int]) -> float:
    method, name, instance = case
    f = benchmark(name, BBOB_N, instance=instance)
    budget = {"max_evals": 1000 * BBOB_N, "target": f.f_min + SOLVED}
    result = minimize(f, method=method, multistart=True, seed=instance, **budget)
    return float(np.mean(result.fun - f.f_min <= TARGETS))
