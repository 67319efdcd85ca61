"""Which method won: ranks on each problem, their means, and which differences are significant."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._words import counted, listed
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._rank_tests import LEVEL, friedman, holm, pairs_needed, ranks_of, sign_test
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.evaluation._better import best_first

_MOST_NAMED = 4  # methods in one list of the verdict
_TIE = 1e-6  # relative
_CURRENCIES = {  # in a sentence, and over a column
    "evaluations": ("evaluations", "evals"),
    "cpu_seconds": ("CPU seconds", "CPU s"),
    "wall_seconds": ("wall seconds", "wall s"),
}


class Standing(NamedTuple):
    """Of a method on a problem, by its median run."""

    value: float  # as in `Campaign.values`; infinite without one
    is_solved: bool
    cost: float  # of solving it; NaN unless that was needed to break a tie
    violation: float  # 0 if it is feasible, and infinite without a value
    rank: float


class Duel(NamedTuple):
    better: str  # by mean rank
    worse: str
    wins: int
    losses: int
    p: float
    adjusted_p: float


class Ranking:
    """A problem is a (function, n). One that a method has still to run is left out.

    With a single problem, the ranks and the tests go over its restarts.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, begun = campaign, set(campaign.runs["method"])
        methods = [method for method in campaign.methods if method in begun]
        self.standings = {
            problem: self._standings({m: campaign.rows(*problem, m) for m in methods})
            for problem in campaign.problems()
            if methods and all(campaign.has_tried(*problem, method) for method in methods)
        }
        self.unit = "restart" if len(self.standings) == 1 else "problem"
        blocks = list(self.standings.values())
        blocks = self._by_restart(methods) or blocks if self.unit == "restart" else blocks
        ranks = np.array([[block[m].rank for m in methods] for block in blocks])
        order: list[int] = np.argsort(ranks.mean(axis=0), kind="stable").tolist() if blocks else []
        self.methods = [methods[k] for k in order]  # best first
        self.ranks: Floats = ranks[:, order] if blocks else np.empty((0, 0))
        self._blocks = blocks
        self.currency, self._cost_column = _CURRENCIES[campaign.currency]

    @property
    def is_a_contest(self) -> bool:
        return len(self.methods) > 1

    @property
    def can_tell(self) -> bool:
        """Whether there are enough problems for any difference to be significant."""
        return self.is_a_contest and len(self.ranks) >= self._needed

    @cached_property
    def friedman_p(self) -> float:
        return friedman(self.ranks)

    @cached_property
    def duels(self) -> list[Duel]:
        scores = []
        for i, j in itertools.combinations(range(len(self.methods)), 2):
            lead = self.ranks[:, j] - self.ranks[:, i]
            scores.append(
                (self.methods[i], self.methods[j], int((lead > 0).sum()), int((lead < 0).sum()))
            )
        p_values = [sign_test(*score[2:]) for score in scores]
        adjusted = holm(p_values).tolist()
        return [Duel(*s, p, more) for s, p, more in zip(scores, p_values, adjusted, strict=True)]

    @cached_property
    def clear_pairs(self) -> set[tuple[str, str]]:
        """(winner, loser) of each significant difference."""
        return {
            (duel.better, duel.worse) if duel.wins > duel.losses else (duel.worse, duel.better)
            for duel in self.duels
            if self.friedman_p <= LEVEL and duel.adjusted_p <= LEVEL
        }

    def headline(self) -> str:
        means = self.ranks.mean(axis=0)
        first = [
            method for method, mean in zip(self.methods, means, strict=True) if mean == means[0]
        ]
        over = f"over {counted(len(self.ranks), self.unit)}"
        return (
            f"{first[0]} ranks first {over}."
            if len(first) == 1
            else f"{listed(first, _MOST_NAMED)} tie for first {over}."
        )

    def verdict(self) -> str:
        if not self.clear_pairs and not self.can_tell:
            return f"That is too few for a significant difference, which takes {self._needed}."
        test = f"Friedman p = {self.friedman_p:.2g}, then sign tests with Holm's correction"
        if not self.clear_pairs:
            return f"No difference is significant at 5% ({test})."
        beaten = {m: [x for x in self.methods if (m, x) in self.clear_pairs] for m in self.methods}
        claims = [
            f"{method} beats {listed(losers, _MOST_NAMED)}"
            for method, losers in beaten.items()
            if losers
        ]
        rest = ". No other difference is." if len(self.clear_pairs) < len(self.duels) else "."
        rest = "; and more, as the report's tests show." if len(claims) > _MOST_NAMED else rest
        return f"Significant at 5% ({test}): {'; '.join(claims[:_MOST_NAMED])}{rest}"

    def table(self) -> Table:
        rows: list[list[Cell]] = []
        means = np.array([column.mean() for column in self.ranks.T])
        for column, mean, method in zip(self.ranks.T, means, self.methods, strict=True):
            place = 1 + int((means < mean).sum())
            wins = int((column == self.ranks.min(axis=1)).sum())
            solved = sum(block[method].is_solved for block in self._blocks)
            rows.append([method, place, float(mean), wins, solved, len(column)])
        caption = (
            f"On each {self.unit}, methods are ranked by their median final value. Those that "
            f"solve it are ranked by the {self.currency} that took. To solve is to meet the "
            "target, or to come within 1e-8 of the optimum or, if that is unknown, a millionth of "
            "the best value seen. 'wins' includes shared ones."
        )
        if self._campaign.excess.any():
            caption += " Infeasible runs solve nothing, and come last in the order of violation."
        columns = ["method", "rank", "mean rank", "wins", "solved", "of"]
        return Table("ranking", "Ranking", caption, columns, rows)

    def tests_table(self) -> Table:
        rows: list[list[Cell]] = [
            [*duel, "yes" if {duel[:2], duel[1::-1]} & self.clear_pairs else "no"]
            for duel in self.duels
        ]
        caption = (
            f"Two-sided sign tests over the {self.unit}s, with Holm's correction over all pairs."
        )
        columns = ["method", "against", "wins", "losses", "p", "Holm p", "significant"]
        return Table("ranking-tests", "Tests of the ranking", caption, columns, rows)

    def standings_table(self) -> Table:
        has_violations = bool(self._campaign.excess.any())
        rows: list[list[Cell]] = [
            [
                *problem,
                method,
                self.shown_value(problem[0], standing),
                standing.cost,
                standing.rank,
                *[standing.violation] * has_violations,
            ]
            for problem, standings in self.standings.items()
            for method, standing in standings.items()
        ]
        columns = ["function", "n", "method", "median", f"{self._cost_column} to solve", "rank"]
        columns += ["violation"] * has_violations
        return Table("winners", "Ranks on each problem", "", columns, rows)

    def shown_value(self, function: str, standing: Standing) -> float:
        """An error, or else the value in the user's sign."""
        is_error = self._campaign.knows_optimum(function)
        sign = 1.0 if is_error else self._campaign.sign(function)
        return sign * standing.value if standing.value < math.inf else math.nan

    @property
    def _needed(self) -> int:
        return pairs_needed(max(math.comb(len(self.methods), 2), 1), LEVEL)

    def _by_restart(self, methods: list[str]) -> list[dict[str, Standing]]:
        (problem,), restarts = self.standings, self._campaign.runs["restart"]
        cells = {method: self._campaign.rows(*problem, method) for method in methods}
        rows = {
            m: dict(zip(restarts[cell].tolist(), cell[:, None], strict=True))
            for m, cell in cells.items()
        }
        shared = sorted(set.intersection(*(set(found) for found in rows.values())))
        if len(methods) < 2:
            return []
        return [self._standings({m: rows[m][restart] for m in methods}) for restart in shared]

    def _standings(self, cells: dict[str, Ints]) -> dict[str, Standing]:
        campaign = self._campaign
        values = [_median(campaign.values[rows]) for rows in cells.values()]
        solved = [0 < 2 * campaign.is_solved[rows].sum() > rows.size for rows in cells.values()]
        costs = [
            _median(campaign.costs_to_solve[rows]) if is_solved and sum(solved) > 1 else math.nan
            for rows, is_solved in zip(cells.values(), solved, strict=True)
        ]
        violations, lost = zip(*map(self._infeasibility, cells.values()), strict=True)
        scores = [
            (0.0, float(np.nan_to_num(cost))) if is_solved else (1.0, *rest)
            for is_solved, cost, *rest in zip(
                solved, costs, _tied(values), _tied(violations), _tied(lost), strict=True
            )
        ]
        standings = map(Standing, values, map(bool, solved), costs, violations, ranks_of(scores))
        return dict(zip(cells, standings, strict=True))

    def _infeasibility(self, rows: Ints) -> tuple[float, float]:
        """The violation of the median run, or the worse of two, and its value if it has one."""
        values, excess = self._campaign.signed[rows], self._campaign.excess[rows]
        middle = best_first(values, excess)[rows.size // 2] if rows.size else None
        if middle is None or not math.isfinite(values[middle]):
            return math.inf, 0.0
        return float(excess[middle]), float(values[middle]) if excess[middle] else 0.0


def _median(values: Floats) -> float:
    """A run without a value ranks worst, and so does a method whose runs all failed."""
    return float(np.median(np.where(np.isnan(values), np.inf, values))) if values.size else math.inf


def _tied(values: Sequence[float]) -> list[float]:
    """Methods that end in the same local minimum differ only in their last digits."""
    first, lowest = {}, -math.inf
    for value in sorted(values):
        lowest = first[value] = lowest if math.isclose(value, lowest, rel_tol=_TIE) else value
    return [first[value] for value in values]
