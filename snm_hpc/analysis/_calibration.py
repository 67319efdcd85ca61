"""What a campaign found out about one problem of the user's own."""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._words import counted, listed
from snm_hpc.analysis._best import UNDER_WAY, Best, best_points
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.evaluation._outcome import Ending

MOST_PARAMETERS = 200  # in a table
_ON_BOUND = 1e-6  # of the range
_AGREES = 1e-3  # of the best value
_MOST_CAUSES = 10


class Calibration:
    def __init__(self, campaign: Campaign, best: Best) -> None:
        self.campaign, self.best = campaign, best
        self.function, self.n = best.key[:2]
        self.title = self.function + f", n={self.n}" * (len(campaign.dimensions[self.function]) > 1)
        runs = campaign.runs
        self._all_rows = np.flatnonzero((runs["function"] == self.function) & (runs["n"] == self.n))
        rows = self._all_rows[~campaign.is_failed[self._all_rows]]
        rows = rows[np.isfinite(runs["f_best"][rows])]
        self.rows: Ints = rows[np.argsort(runs["f_best"][rows], kind="stable")]  # best first
        given = campaign.meanings[f"functions.{self.function}"]["bounds"] or [[None, None]]
        sides = np.broadcast_to(np.array(given, np.float64), (self.n, 2))
        self.bounds: Floats = np.where(np.isnan(sides), [-np.inf, np.inf], sides)
        self.values = best.named()

    @cached_property
    def best_runs(self) -> Floats:
        """The points of the best quarter of the runs, and of at least three."""
        rows = self.rows[: max(3, len(self.rows) // 4)]
        points = [self.campaign.results.best_point(*self.campaign.key(row)) for row in rows]
        return np.reshape(points, (len(rows), self.n))

    def shares(self, points: Floats) -> Floats:
        """Where each value lies between its bounds, on its own scale. NaN if a side is open."""
        table = np.vstack([self.bounds.T, points])
        logs = [j for j, parameter in enumerate(self.best.parameters) if parameter.scale == "log"]
        table[:, logs] = np.log(table[:, logs])
        with np.errstate(all="ignore"):
            widths = table[1] - table[0]
            return np.where(np.isfinite(widths), (table[2:] - table[0]) / widths, np.nan)

    @cached_property
    def on_bounds(self) -> dict[str, str]:
        """For each parameter that lies on one: "lower" or "upper"."""
        x = np.array(list(self.values.values()), np.float64)
        (shares,), (low, high) = self.shares(x[None]), self.bounds.T
        sides = np.select(
            [
                low == high,
                (x == low) | (shares < _ON_BOUND),
                (x == high) | (shares > 1 - _ON_BOUND),
            ],
            ["", "lower", "upper"],
            "",
        )
        return {name: str(side) for name, side in zip(self.values, sides, strict=True) if side}

    def headline(self) -> str:
        word = "highest" if self.campaign.sign(self.function) < 0 else "lowest"
        key, status = self.best.key, self.best.status
        state = {UNDER_WAY: ", under way", "failed": ", which failed later"}.get(status, "")
        run = f"{key.method}, restart {key.restart}{state}"
        return f"{self.title}: the {word} value is {self.best.value:.10g} ({run})."

    def remarks(self) -> list[str]:
        remarks, runs = [], self.campaign.runs
        if self.on_bounds:
            named = [f"{name} ({side})" for name, side in self.on_bounds.items()]
            remarks.append(f"On a bound: {listed(named, 6)}. The optimum may lie beyond.")
        if len(self.rows) > 1:
            gaps = runs["f_best"][self.rows] - self.campaign.sign(self.function) * self.best.value
            tolerance = self._tolerance()
            near = int((gaps <= tolerance).sum())
            agreement = f"{near} of {len(self.rows)} runs ended within {tolerance:.2g} of that"
            remarks.append(agreement + ("." if near > 1 else ", so a better point may exist."))
        if failed := int(runs["failed_evaluations"][self._all_rows].sum()):
            total = int(runs["evaluations"][self._all_rows].sum())
            remarks.append(f"{failed:,} of {counted(total, 'evaluation')} failed.")
        return remarks

    def parameters_table(self) -> Table:
        spread = self.best_runs if len(self.best_runs) > 1 else None
        rows: list[list[Cell]] = []
        for j, (name, value) in enumerate(list(self.values.items())[:MOST_PARAMETERS]):
            kind = type(value)
            sides = [kind(side) if math.isfinite(side) else None for side in self.bounds[j]]
            extent = [] if spread is None else [kind(spread[:, j].min()), kind(spread[:, j].max())]
            rows.append([name, value, *extent, *sides, self.on_bounds.get(name, "")])
        columns = [
            "parameter",
            "best",
            *["least", "most"] * (spread is not None),
            "low",
            "high",
            "on bound",
        ]
        caption = "'low' and 'high' are the bounds. 'snm-hpc best' prints every digit."
        if spread is not None:
            caption = f"'least' and 'most' are over the best {len(spread)} runs. {caption}"
        if self.n > MOST_PARAMETERS:
            caption += f" These are the first {MOST_PARAMETERS} of {self.n:,}."
        return Table(
            f"parameters-{self.title}", "Best parameters", caption, columns, rows, digits=6
        )

    def failures_table(self) -> Table:
        """From the histories. Without one, only a run's first failure is known."""
        runs, counts = self.campaign.runs, Counter[str]()
        first: dict[str, str] = {}
        for row in self._all_rows[runs["failed_evaluations"][self._all_rows] > 0]:
            where, _, story = runs["first_failure"][row].partition("\n")
            found = [(story, where.removeprefix("at "))] if story else []
            if runs["history_id"][row]:
                history = self.campaign.results.history(*self.campaign.key(row))
                failed = [
                    k for k, outcome in enumerate(history.outcome) if Ending(outcome).is_failure
                ]
                found = [(history.error[k], self._in_words(history.x[k])) for k in failed]
            for error, point in found:
                counts[cause := error.rpartition("\n")[2][:200]] += 1
                first.setdefault(cause, point[:300])
        rows: list[list[Cell]] = [
            [cause, k, first[cause]] for cause, k in counts.most_common(_MOST_CAUSES)
        ]
        caption = "The commonest causes. Of a run without a history, only the first failure counts."
        columns = ["cause", "evaluations", "for example at"]
        return Table(
            f"failed-evaluations-{self.title}", "Failed evaluations", caption, columns, rows
        )

    def _tolerance(self) -> float:
        """Near a best value of 0 it is 1e-8, or that share of the way down if this is less."""
        trace = self.campaign.results.trace(*self.campaign.key(self.rows[0]))
        way = float(abs(trace.f_best[0] - trace.f_best[-1]))
        return max(_AGREES * abs(self.best.value), 1e-8 * min(way, 1.0))

    def _in_words(self, x: Floats) -> str:
        return ", ".join(f"{name} = {v:.6g}" for name, v in zip(self.values, x[:20], strict=False))


def calibrations(campaign: Campaign) -> list[Calibration]:
    own = {name for name in campaign.dimensions if campaign.is_users(name)}
    points = best_points(campaign) if own else []
    return [Calibration(campaign, best) for best in points if best.key.function in own]
