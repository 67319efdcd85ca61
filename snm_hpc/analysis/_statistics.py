"""The statistics of the report, on plain arrays."""

import functools
import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.analysis._campaign import SOLVED
from snm_hpc.solvers._summary import Trace

TARGETS = np.append(10.0 ** (np.arange(10, -40, -1) / 5), SOLVED)  # 51, from 1e2 down


def first_reached(trace: Trace, costs: Floats, levels: Floats) -> Floats:
    """The cost at which a trace first came down to each level; infinite if it never did."""
    places = np.searchsorted(-trace.f_best, -levels, side="left")
    return np.append(costs, np.inf)[places]


def expected_running_time(to_reach: Floats, spent: Floats) -> float:
    """All that was spent before reaching a target, failures included, for each success."""
    reached = np.isfinite(to_reach)
    total = to_reach[reached].sum() + spent[~reached].sum()
    return float(total / reached.sum()) if reached.any() else math.inf


def share_reached(to_reach: Floats, budgets: Floats) -> Floats:
    """The empirical distribution of run lengths, at each budget."""
    return np.searchsorted(np.sort(to_reach, axis=None), budgets, side="right") / to_reach.size


def value_at(trace: Trace, costs: Floats, grid: Floats) -> Floats:
    """The best value at each cost of the grid; infinite before the first."""
    return np.append(np.inf, trace.f_best)[np.searchsorted(costs, grid, side="right")]


class PairedTest(NamedTuple):
    pairs: int
    wins: int
    losses: int
    p: float
    effect: float  # the rank-biserial correlation: 1 if the first is always lower, -1 if higher


def paired_test(first: Floats, second: Floats) -> PairedTest:
    """Wilcoxon's two-sided signed-rank test. NaN is the worst value, and ties are left out."""
    from scipy import stats  # which takes a second to import

    first, second = (np.where(np.isnan(values), np.inf, values) for values in (first, second))
    differs = first != second
    gains = second[differs] - first[differs]
    if not gains.size:
        return PairedTest(first.size, 0, 0, 1.0, 0.0)
    ranks = np.sign(gains) * stats.rankdata(np.abs(gains))
    wins, effect = int((gains > 0).sum()), float(ranks.sum() / np.abs(ranks).sum())
    return PairedTest(first.size, wins, gains.size - wins, _wilcoxon(tuple(sorted(ranks))), effect)


@functools.lru_cache(maxsize=4096)
def _wilcoxon(signed_ranks: tuple[float, ...]) -> float:
    from scipy import stats

    return float(stats.wilcoxon(signed_ranks).pvalue)
