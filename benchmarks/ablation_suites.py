"""The suites of the ablation: all on which `auto` is its compiled search."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import cores
from benchmarks.bbob import NUMBERS, Run, bbob_run, run_in_box, share_of_targets
from benchmarks.digits import Ended
from benchmarks.fits import STARTS, more_wild_entries, more_wild_run, nist_run
from benchmarks.largescale import largescale_run
from benchmarks.pools import CountingPool
from benchmarks.solved import OURS
from snm_hpc import benchmark, minimize
from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.problems._functions import FUNCTIONS


class Suite(NamedTuple):
    run: Callable[[Any, int], Run]  # of a problem and a seed, which also picks the instance
    problems: Sequence[Any]
    sizes: tuple[int, int]  # the least and the largest n
    seeds: int
    few_seeds: int = 0  # for the moves whose worth is plain; 0 leaves them unmeasured
    workers: int = 1


def _to_target(n: int, transform: str, name: str, seed: int) -> Run:
    f = benchmark(name, n, transform, seed)
    result = minimize(f, max_evals=30_000 * n, target=SOLVED, seed=seed)
    return Run(result.success, result.nfev)


def _without_budget(name: str, seed: int) -> Run:
    result = minimize(benchmark(name, 50, "shift", seed), seed=seed)
    return Run(result.fun <= SOLVED, result.nfev)


def _rotated(n: int, evaluations: int, name: str, seed: int) -> Run:
    """Few runs reach the target, so the cost is the final value."""
    f = benchmark(name, n, "shift-rotate", seed)
    result = minimize(f, max_evals=evaluations, target=SOLVED, seed=seed)
    return Run(share_of_targets(result.fun), max(result.fun, SOLVED))


def _in_rounds(error: Callable[[Floats], float], box: Floats, workers: int, seed: int) -> Run:
    """The cost is rounds, and so is the budget of 200n."""
    pool, least = CountingPool(workers), np.inf

    def f(x: Floats) -> float:
        nonlocal least
        if pool.rounds >= 200 * len(box):
            raise Ended
        least = min(least, value := error(x))
        return value

    with contextlib.suppress(Ended):
        minimize(f, None, box, target=SOLVED, max_evals=1e9, seed=seed, workers=pool.map)
    return Run(share_of_targets(least), pool.rounds)


def _bbob_in_rounds(number: int, seed: int) -> Run:
    f = benchmark(f"bbob-f{number}", 5, instance=seed)
    return _in_rounds(lambda x: f(x) - f.f_min, f.bounds, 8, seed)


def _ten_in_rounds(name: str, seed: int) -> Run:
    f = benchmark(name, 16, "shift", seed)
    return _in_rounds(f, f.bounds, 8, seed)


def _kinked(power: float, seed: int) -> Callable[[Floats], float]:
    """Σ|x − c|ᵖ, at an n that is too large for the whole simplex."""
    centre = np.random.default_rng(seed).uniform(-4, 4, cores.N)
    return lambda x: np.sum(np.abs(x - centre) ** power)


def _kinks(power: float, seed: int) -> Run:
    return run_in_box(_kinked(power, seed), cores.N, 0.0, "auto", seed)


def _kinks_in_rounds(power: float, seed: int) -> Run:
    return _in_rounds(_kinked(power, seed), np.array(cores.BOX), 8, seed)


def _smooth_in_rounds(condition: float, seed: int) -> Run:
    return _in_rounds(cores.smooth_problem(condition, seed)[0], np.array(cores.BOX), 32, seed)


@cache
def suites() -> dict[str, Suite]:
    ten, more_wild, smooth = list(FUNCTIONS), list(more_wild_entries()), [*cores.PROBLEMS.values()]
    cheap = [k for k in NUMBERS if k not in (21, 22, 23)]  # those three take longer than the rest
    return {
        "NIST": Suite(partial(nist_run, OURS), STARTS, (2, 9), 20, 2),
        "Moré-Wild": Suite(partial(more_wild_run, OURS), more_wild, (2, 12), 4),
        "BBOB, n=5": Suite(partial(bbob_run, "auto", 5), NUMBERS, (5, 5), 15, 15),
        "BBOB, n=40": Suite(partial(bbob_run, "auto", 40), NUMBERS, (40, 40), 4),
        "bbob-largescale, n=80": Suite(partial(largescale_run, 80), cheap, (80, 80), 2),
        "Ten functions, n=100": Suite(partial(_to_target, 100, "none"), ten, (100, 100), 20),
        "Ten, `shift`, n=100": Suite(partial(_to_target, 100, "shift"), ten, (100, 100), 20, 5),
        "Ten, `shift`, n=1000": Suite(partial(_to_target, 1000, "shift"), ten, (1000, 1000), 5),
        "Ten, `shift`, n=50, no budget": Suite(_without_budget, ten, (50, 50), 20),
        "Ten, `shift-rotate`, n=100": Suite(partial(_rotated, 100, 100_000), ten, (100, 100), 3),
        "Kinks, n=32": Suite(_kinks, (1, 1.5), (32, 32), 20),
        "BBOB, n=5, 8 workers": Suite(_bbob_in_rounds, NUMBERS, (5, 5), 3, workers=8),
        "Ten, `shift`, n=16, 8 workers": Suite(_ten_in_rounds, ten, (16, 16), 6, workers=8),
        "Kinks, n=32, 8 workers": Suite(_kinks_in_rounds, (1, 1.5), (32, 32), 5, workers=8),
        "Smooth, n=32, 32 workers": Suite(_smooth_in_rounds, smooth, (32, 32), 3, workers=32),
    }
