"""Each statistic against a case that is worked out by hand or by counting."""

import itertools
import math

import numpy as np
import pytest

from snm_hpc.analysis import _statistics as statistics
from snm_hpc.analysis._comparisons import verdict
from snm_hpc.analysis._rank_tests import holm
from snm_hpc.solvers._summary import Trace

TRACE = Trace(np.array([1, 5, 20]), np.array([0.1, 0.5, 2.0]), np.array([10.0, 3.0, 0.0]))


def test_first_reached():
    costs = statistics.first_reached(TRACE, TRACE.evaluations, np.array([99, 10, 3, 2.9, 0, -1]))
    assert costs.tolist() == [1, 1, 5, 20, 20, math.inf]


def test_value_at():
    values = statistics.value_at(TRACE, TRACE.cpu_seconds, np.array([0.05, 0.1, 1.9, 7]))
    assert values.tolist() == [math.inf, 10, 3, 0]


def test_expected_running_time():
    spent = np.array([100.0, 100, 70])
    assert statistics.expected_running_time(np.array([10, 30, np.inf]), spent) == (10 + 30 + 70) / 2
    assert statistics.expected_running_time(np.full(3, np.inf), spent) == math.inf


def test_share_reached():
    shares = statistics.share_reached(np.array([[1, 5], [5, np.inf]]), np.array([0.5, 1, 5, 1e9]))
    assert shares.tolist() == [0, 0.25, 0.75, 0.75]


def test_the_51_targets():
    targets = statistics.TARGETS
    assert (len(targets), targets[0], targets[10], targets[-1]) == (51, 100, 1, 1e-8)


@pytest.mark.parametrize(
    ("gains", "ranks"),
    [
        ([0.5, -0.1, 7, 2, -3, 9, 0], [2, -1, 5, 3, -4, 6]),
        ([1, 1, -1, 4, 5], [2, 2, -2, 4, 5]),
    ],
)
def test_wilcoxon_against_all_sign_patterns(gains, ranks):
    sums = [abs(np.dot(signs, ranks)) for signs in itertools.product([1, -1], repeat=len(ranks))]
    test = statistics.paired_test(np.zeros(len(gains)), np.array(gains, float))
    assert test.p == pytest.approx(np.mean(np.array(sums) >= abs(sum(ranks))))
    assert test.effect == pytest.approx(sum(ranks) / np.abs(ranks).sum())


def test_nan_loses_and_two_of_them_tie():
    test = statistics.paired_test(np.array([np.nan, np.nan, 1]), np.array([5, np.nan, 2]))
    assert (test.pairs, test.wins, test.losses) == (3, 1, 1)
    assert test.effect == pytest.approx((1 - 2) / 3)


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.6])
    assert holm([0.7, 0.6]).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("gains", "tests", "words"),
    [
        ([1] * 5, 1, "Too few restarts"),  # p = 2/32
        ([1] * 6, 1, "a is better than b"),  # p = 2/64
        ([1] * 6, 10, "use 9 or more"),
        ([-1] * 10, 10, "a is worse than b"),
        ([1, -1] * 5, 1, "No clear difference"),
        ([0] * 10, 1, "tied in every restart"),
    ],
)
def test_verdicts(gains, tests, words):
    test = statistics.paired_test(np.zeros(len(gains)), np.array(gains, float))
    assert words in verdict("a", "b", test, tests * test.p, tests)
