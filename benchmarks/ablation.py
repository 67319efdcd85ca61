"""`auto` without one of its moves, beside the whole of it on the same problems and seeds.

Everything is counted in evaluations or rounds, so the machine need not be idle.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks.ablation_suites import Suite, suites
from benchmarks.bbob import Run
from benchmarks.figure import Figure, Skipped
from benchmarks.needs import NIST
from benchmarks.pools import on_all_cores, starmap
from snm_hpc._arrays import Floats
from snm_hpc.solvers import _auto
from snm_hpc.solvers.adaptive._auto import MOVES, auto_without

SMALL_MOVES = ("sweeps", "neighbour blocks", "pattern moves", "ravine steps")


def measure() -> Iterator[Figure | Skipped]:
    for name, suite in suites().items():
        if name == "NIST" and not NIST.is_met():
            yield Skipped(name, NIST.what)
        else:
            yield from _suite_figures(name, suite)


def without(*moves: str) -> AbstractContextManager:
    """Only the compiled search changes: `auto` still reviews its values and picks its driver."""
    return patch.object(_auto, "AUTO", auto_without(*moves))


def mean_and_error(differences: Floats) -> tuple[float, float]:
    """Of a row for each problem. Problems are fixed, so only the seeds make the standard error."""
    variance = differences.var(axis=1, ddof=1).sum() / differences.shape[1]
    return differences.mean(), np.sqrt(variance) / len(differences)


def _suite_figures(name: str, suite: Suite) -> Iterator[Figure]:
    with on_all_cores() as pool:
        pending = {
            moves: starmap(
                pool, _run, product([name], [moves], suite.problems, range(1, seeds + 1))
            )
            for moves, seeds in _variants(suite).items()
        }
        whole = _table(pending.pop(()), suite)
        detail = f"{suite.seeds} seeds; the cost is {np.exp(whole[1].mean()):.3g}"
        yield Figure(f"{name}: per cent reached", whole[0].mean(), detail)
        for moves, runs in pending.items():
            found = _table(runs, suite)
            reached, cost = map(mean_and_error, found - whole[..., : found.shape[-1]])
            factor = np.exp(cost[0])
            detail = f"± {reached[1]:.1f}; the cost times {factor:.2f} ± {factor * cost[1]:.2f}"
            yield Figure(f"Its change without {', '.join(moves)}", round(reached[0], 1), detail)


def _variants(suite: Suite) -> dict[tuple[str, ...], int]:
    """The sets of moves to leave out, each with its number of seeds."""
    least, largest = suite.sizes
    taking_part = [
        name
        for name, entry in MOVES.items()
        if entry.smallest_n <= largest and least <= entry.largest_n
        if entry.wide or suite.workers == 1
    ]
    small = tuple(move for move in SMALL_MOVES if move in taking_part)
    variants = dict.fromkeys([(), *zip(small), small], suite.seeds)
    return variants | {
        (move,): suite.few_seeds for move in taking_part if move not in small and suite.few_seeds
    }


def _run(name: str, left_out: tuple[str, ...], problem: object, seed: int) -> Run:
    with without(*left_out):
        return suites()[name].run(problem, seed)


def _table(runs: Iterator[Run], suite: Suite) -> Floats:
    """The per cent reached and the logarithm of the cost, each by problem and seed."""
    shares, costs = np.transpose(list(runs))
    return np.reshape([100 * shares, np.log(costs)], (2, len(suite.problems), -1))
