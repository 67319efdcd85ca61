"""`auto` with one move left out at a time. Budgets are evaluations, so it is repeatable."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from benchmarks.bbob import INSTANCES, NUMBERS, bbob_share
from benchmarks.figure import Figure
from benchmarks.fits import STARTS, solves_fit
from snm_hpc import benchmark, minimize
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.solvers._registry import SOLVERS
from snm_hpc.solvers.adaptive._auto import MOVES, auto_without
from snm_hpc.solvers.search._compiled_driver import CompiledDriver

SEEDS = (1, 2, 3)
CHAINED = ("dixon-price", "rosenbrock", "zakharov")


def measure() -> Iterator[Figure]:
    for move in ("nothing", *MOVES):
        with ProcessPoolExecutor(2, initializer=_leave_out, initargs=(move,)) as pool:
            share = np.mean(list(pool.map(bbob_share, product(["auto"], [40], NUMBERS, INSTANCES))))
            costs = np.reshape(list(pool.map(_cost, product(CHAINED, SEEDS))), (len(CHAINED), -1))
            detail = "million evaluations: " + ", ".join(
                f"{name} {cost / 1e6:.2g}"
                for name, cost in zip(CHAINED, costs.mean(1), strict=True)
            )
            if "NIST_STRD" in os.environ:
                solved = sum(pool.map(_solves, product(STARTS, SEEDS)))
                detail += f"; NIST {solved / len(SEEDS):.1f}"
        yield Figure(f"BBOB, n=40, without {move}", share, detail)


def _leave_out(move: str) -> None:
    start = partial(CompiledDriver, auto_without(move), None)
    SOLVERS["auto"] = SOLVERS["auto"]._replace(new_driver=start)


def _solves(case: tuple[tuple[str, int], int]) -> bool:
    return solves_fit(*case[0], case[1])


def _cost(case: tuple[str, int]) -> int:
    f = benchmark(case[0], 1000, "shift", case[1])
    return minimize(f, max_evals=3e7, target=SOLVED, seed=case[1]).nfev
