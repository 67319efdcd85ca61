"""Each method against the baseline, restart by restart."""

import numpy as np

from snm_hpc._words import counted
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._rank_tests import LEVEL, holm, pairs_needed
from snm_hpc.analysis._statistics import PairedTest, paired_test
from snm_hpc.analysis._table import Cell, Table


def comparison_table(campaign: Campaign) -> Table:
    rows: list[list[Cell]] = []
    for function, dimensions in campaign.dimensions.items():
        family = {
            (n, method): test
            for n in dimensions
            for method in campaign.methods
            if method != campaign.baseline and (test := _test(campaign, function, n, method)).pairs
        }
        adjusted = holm([test.p for test in family.values()]).tolist()
        for ((n, method), test), p in zip(family.items(), adjusted, strict=True):
            sentence = verdict(method, campaign.baseline, test, p, len(family))
            counts = test.pairs, test.wins, test.losses
            rows.append([function, n, method, *counts, test.p, p, test.effect, sentence])
    caption = (
        f"Wilcoxon signed-rank tests of final values against {campaign.baseline}, paired by "
        "restart. Holm's correction runs over all tests of one function. The effect is the "
        "rank-biserial correlation: 1 if the method always wins, -1 if it always loses. Two runs "
        "that both met their budget's target tie. A run without a finite value loses, and a "
        "failed run has no pair."
    )
    if campaign.excess.any():
        caption += " A feasible run beats an infeasible one, and of those the less violated wins."
    columns = ["function", "n", "method", "pairs", "wins", "losses", "p", "Holm p", "effect"]
    return Table("comparisons", "Paired comparisons", caption, [*columns, "verdict"], rows)


def verdict(method: str, baseline: str, test: PairedTest, p: float, tests: int) -> str:
    score = f"it won {test.wins} and lost {test.losses} of {counted(test.pairs, 'restart')}"
    if p <= LEVEL:
        return f"{method} is {'better' if test.effect > 0 else 'worse'} than {baseline}: {score}."
    if test.pairs < (needed := pairs_needed(tests, LEVEL)):
        return f"Too few restarts to tell {method} from {baseline}: {score}; use {needed} or more."
    if not test.wins + test.losses:
        return f"{method} and {baseline} tied in every restart."
    return f"No clear difference between {method} and {baseline}: {score}."


def _test(campaign: Campaign, function: str, n: int, method: str) -> PairedTest:
    runs = campaign.runs
    mine, theirs = (campaign.rows(function, n, label) for label in (method, campaign.baseline))
    _, i, j = np.intersect1d(runs["restart"][mine], runs["restart"][theirs], return_indices=True)
    first, second = runs["f_best"][mine[i]], runs["f_best"][theirs[j]]
    excess = campaign.excess[mine[i]], campaign.excess[theirs[j]]
    signed = campaign.signed[mine[i]], campaign.signed[theirs[j]]
    neither = np.isnan(first) & np.isnan(second)  # is feasible, so the violations decide
    first, second = (
        np.where(neither, np.where((excess[0] == excess[1]) | np.isnan(value), value, own), side)
        for side, own, value in zip((first, second), excess, signed, strict=True)
    )
    # How far a run's last step overshot its target says nothing about the method.
    has_met = runs["f_best"] <= runs["budget_target"]
    both_met = has_met[mine[i]] & has_met[theirs[j]]
    return paired_test(np.where(both_met, second, first), second)
