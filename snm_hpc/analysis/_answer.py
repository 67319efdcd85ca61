"""A campaign's answer, which opens the report and ends the output of `run` and `report`."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from snm_hpc._words import counted, listed
from snm_hpc.analysis._calibration import calibrations
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._ranking import Ranking

MOST_CALIBRATIONS = 3  # that are shown at once; with more, the campaign is taken for a comparison
_MOST_PARAMETERS = 12
_MOST_METHODS = 8
_MOST_EXAMINED = 30  # problems that are not shown, for parameters that they leave open


class Answer:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.ranking, self.calibrations = Ranking(campaign), calibrations(campaign)
        is_many = len(self.calibrations) > MOST_CALIBRATIONS and self.ranking.is_a_contest
        self.shown = [] if is_many else self.calibrations[:MOST_CALIBRATIONS]
        self.is_a_calibration = bool(self.shown) and all(
            map(campaign.is_users, campaign.dimensions)
        )

    def lines(self) -> Iterator[str]:
        ranking = self.ranking
        if ranking.is_a_contest:
            yield f"{ranking.headline()} {ranking.verdict()}"
            rows = ranking.table().rows
            for method, place, mean, wins, solved, of in rows[:_MOST_METHODS]:
                score = f"won {wins} and solved {solved} of {of}"
                yield f"  {place}. {method}: mean rank {mean:.2f}, {score}"
            if len(rows) > _MOST_METHODS:
                yield f"  and {len(rows) - _MOST_METHODS} more"
        elif sentence := self.lone_method():
            yield sentence
        for calibration in self.shown:
            yield calibration.headline()
            yield from (each.line(digits=8) for each in calibration.findings[:_MOST_PARAMETERS])
            if calibration.n > _MOST_PARAMETERS:
                yield f"  and {calibration.n - _MOST_PARAMETERS:,} more"
            if remarks := calibration.remarks_on_the_runs() + calibration.remarks():
                yield " ".join(remarks)
        hidden = [each for each in self.calibrations if each not in self.shown]
        if infeasible := [each.title for each in hidden if not each.best.is_feasible]:
            yield f"No feasible point was found for {listed(infeasible, 6)}."
        if loose := [each.title for each in hidden[:_MOST_EXAMINED] if any(each.undetermined)]:
            yield f"Some parameters are not determined in {listed(loose, 6)}."
        if hidden:
            yield "`snm-hpc best` prints the best point of every problem."
        yield from self.notices()

    def lone_method(self) -> str | None:
        known = [
            s for (f, _), s in self.ranking.standings.items() if self.campaign.knows_optimum(f)
        ]
        if len(self.ranking.methods) != 1 or not known or self.is_a_calibration:
            return None
        (method,) = self.ranking.methods
        solved = sum(standings[method].is_solved for standings in known)
        return f"{method} solved {solved} of {counted(len(known), 'problem')} in most restarts."

    def notices(self) -> Iterator[str]:
        campaign = self.campaign
        yield from campaign.results.notes
        launches = campaign.results.launches
        used = np.unique(campaign.runs["launch"][~campaign.is_failed])
        if len(models := sorted({str(launches[k]["cpu_model"]) for k in used})) > 1:
            effect = ", and the budgets and the ranking are in seconds"
            effect *= campaign.currency != "evaluations"
            yield f"Seconds from different CPUs do not compare{effect}: {listed(models, 4)}."
        versions = [launch.get("versions", {}).get("snm-hpc") for launch in launches]
        if len(set(versions)) > 1:
            cells: dict[tuple[str, int, str], set[str]] = defaultdict(set)
            for row in (~campaign.is_failed).nonzero()[0]:
                cells[campaign.key(row)[:3]].add(str(versions[campaign.runs["launch"][row]]))
            if mixed := {cell: found for cell, found in cells.items() if len(found) > 1}:
                names = [f"{f} n={n} {method}" for f, n, method in mixed]
                which = listed(sorted(set().union(*mixed.values())))
                yield f"Runs of snm-hpc versions {which} are mixed in {listed(names, 4)}."
        left_out = len(campaign.problems()) - len(self.ranking.standings)
        if left_out and len(set(campaign.runs["method"])) > 1:
            yield f"Not ranked: {counted(left_out, 'problem')} that some method has yet to run."
