"""`asnm` with one ingredient left out at a time. Budgets are evaluations, so it is repeatable."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.figure import Figure
from benchmarks.solver import BBOB_INSTANCES, BBOB_N
from snm_hpc import benchmark
from snm_hpc.analysis._statistics import SOLVED, TARGETS
from snm_hpc.problems._catalogue import BBOB
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.solvers._asnm import INGREDIENTS
from snm_hpc.solvers._box import new_box
from snm_hpc.solvers._outcome import Budget
from snm_hpc.solvers._registry import SOLVERS
from snm_hpc.solvers._search import Task, random_start

SEEDS = (1, 2, 3, 4)


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor(2) as pool:
        for without in ("nothing", *INGREDIENTS, "restarts"):
            bbob, _ = np.transpose(list(pool.map(_run, product([without], BBOB, BBOB_INSTANCES))))
            ten = np.array(list(pool.map(_run, product([without], FUNCTIONS, SEEDS))))
            errors, evaluations = ten.reshape(len(FUNCTIONS), len(SEEDS), 2).transpose(2, 0, 1)
            failures = dict(zip(FUNCTIONS.values(), (errors > SOLVED).sum(axis=1), strict=True))
            unsolved = ", ".join(f"{f.abbreviation} {k}" for f, k in failures.items() if k)
            cost = np.exp(np.log(evaluations).mean())
            detail = (
                f"the ten: {cost / 1e6:.2f} million evaluations; unsolved: {unsolved or 'none'}"
            )
            share = np.mean(bbob[:, None] <= TARGETS)
            yield Figure(f"Share of BBOB targets without {without}", share, detail)


def _run(case: tuple[str, str, int]) -> tuple[float, int]:
    without, name, seed = case
    n, evaluations = (BBOB_N, 1000 * BBOB_N) if name in BBOB else (1000, 20_000_000)
    f, asnm = benchmark(name, n, "shift", seed, instance=seed), SOLVERS["asnm"]
    options = asnm.resolve({"multistart": without != "restarts"}) | {"without": [without]}
    box, budget = new_box(f.bounds, None), Budget(evaluations, target=f.f_min + SOLVED)
    search = asnm.search(Task(f, box, random_start(box, 1000 + seed), options, budget, seed))
    search.run(lambda: None)
    outcome = search.outcome()
    return outcome.f_best - f.f_min, outcome.evaluations
