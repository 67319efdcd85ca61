"""Tests on ranks, over problems. They need no SciPy, since every launch ends with their verdict."""

import math
from collections.abc import Sequence

import numpy as np

from snm_hpc._arrays import Floats

LEVEL = 0.05


def ranks_of(scores: Sequence[tuple[float, ...]]) -> list[float]:
    """From 1 for the lowest. Equal scores share the mean of their ranks."""
    return [
        1 + sum(other < score for other in scores) + (scores.count(score) - 1) / 2
        for score in scores
    ]


def friedman(ranks: Floats) -> float:
    """The p-value of Friedman's test, corrected for ties. A row has one problem's ranks."""
    centred = ranks - (ranks.shape[1] + 1) / 2
    if not centred.any():
        return 1.0
    freedom = ranks.shape[1] - 1
    return chi_square_tail(freedom * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum(), freedom)


def sign_test(wins: int, losses: int) -> float:
    """Exact and two-sided."""
    tail = sum(math.comb(wins + losses, k) for k in range(min(wins, losses) + 1))
    return min(1.0, 2 * tail / 2 ** (wins + losses))


def holm(p_values: Sequence[float]) -> Floats:
    order = np.argsort(p_values)
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def pairs_needed(tests: int, level: float) -> int:
    """The fewest pairs with which a clean sweep is sure to pass Holm's correction."""
    return math.ceil(math.log2(2 * tests / level))


def chi_square_tail(x: float, freedom: int) -> float:
    """Q(k/2, x/2), by Q(a + 1, y) = Q(a, y) + yᵃ exp(-y) / Γ(a + 1)."""
    if (y := x / 2) == 0:
        return 1.0
    first, tail = (0.5, math.erfc(math.sqrt(y))) if freedom % 2 else (0.0, 0.0)
    steps = (first + k for k in range(freedom // 2))
    return min(1.0, tail + sum(math.exp(a * math.log(y) - y - math.lgamma(a + 1)) for a in steps))
