"""What a campaign found out about one problem of the user's own."""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._words import counted, listed
from snm_hpc.analysis._best import UNDER_WAY, Best, best_points
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._cloud import cloud_of
from snm_hpc.analysis._fit import Fit
from snm_hpc.analysis._limits import Limit, limits_of, limits_remark
from snm_hpc.analysis._parameters import Finding, Undetermined, findings_of
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.evaluation._outcome import Ending
from snm_hpc.evaluation._uncertainty import Verdict

_ON_BOUND = 1e-6  # of the range
_AGREES = 1e-3  # of the best value
_MOST_CAUSES = 10
_MOST_EXAMINED = 60  # parameters, for flat directions


class Calibration:
    def __init__(self, campaign: Campaign, best: Best) -> None:
        self.campaign, self.best = campaign, best
        self.function, self.n = best.key[:2]
        self.title = self.function + f", n={self.n}" * (len(campaign.dimensions[self.function]) > 1)
        runs = campaign.runs
        self._all_rows = np.flatnonzero((runs["function"] == self.function) & (runs["n"] == self.n))
        rows = campaign.best_rows(self.function, self.n)
        self.rows: Ints = rows[np.isfinite(runs["f_best"][rows])]  # feasible, and best first
        given = best.function.bounds or [(None, None)]
        sides = np.broadcast_to(np.array(given, np.float64), (self.n, 2))
        self.bounds: Floats = np.where(np.isnan(sides), [-np.inf, np.inf], sides)
        self.values = best.named()

    @cached_property
    def fit(self) -> Fit | None:
        residuals = self.best.details.residuals if self.best.function.has_residuals else None
        return None if residuals is None else Fit(self.best, residuals, self.title)

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_of(self.best)

    @cached_property
    def undetermined(self) -> Undetermined:
        """By a fit's Jacobian, and where that says nothing, by the stored values."""
        verdicts = self.best.uncertainty.verdicts if self.best.uncertainty else ()
        unknown = {j for j, verdict in enumerate(verdicts) if verdict == Verdict.UNKNOWN}
        if len(unknown) == len(verdicts):
            return self._by_the_values()
        found = Undetermined.by_the_fit(self.best)
        more = unknown.intersection(self._by_the_values().unused) if unknown else ()
        return found._replace(unused=tuple(sorted([*found.unused, *more])))

    def _by_the_values(self) -> Undetermined:
        """A parameter that the value does not need may still serve a constraint that is active."""
        if self.n > _MOST_EXAMINED or any(limit.state != "inactive" for limit in self.limits):
            return Undetermined()
        is_on_a_bound = np.array([name in self.on_bounds for name in self.values])
        cloud = cloud_of(self.best, self.rows, self.bounds, is_on_a_bound)
        return Undetermined.by_the_values(self.best, cloud)

    @cached_property
    def findings(self) -> list[Finding]:
        return findings_of(self.best, self.on_bounds, self.undetermined)

    @cached_property
    def best_runs(self) -> Floats:
        """The points of the best quarter of the runs, and of at least three."""
        rows = self.rows[: max(3, len(self.rows) // 4)]
        points = [self.campaign.results.best_point(*self.campaign.key(row)) for row in rows]
        return np.reshape(points, (len(rows), self.n))

    def shares(self, points: Floats) -> Floats:
        """Where each value lies between its bounds, on its own scale. NaN if a side is open."""
        table = np.vstack([self.bounds.T, points])
        logs = [
            j
            for j, parameter in enumerate(self.best.function.parameters)
            if parameter.scale == "log"
        ]
        with np.errstate(all="ignore"):
            table[:, logs] = np.log(table[:, logs])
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
        named = zip(self.values, sides.tolist(), strict=True)
        return {name: side for name, side in named if side and name not in self.best.function.tied}

    def headline(self) -> str:
        word = "highest" if self.campaign.sign(self.function) < 0 else "lowest"
        key, status = self.best.key, self.best.status
        state = {UNDER_WAY: ", under way", "failed": ", which failed later"}.get(status, "")
        run = f"{key.method}, restart {key.restart}{state}"
        if not self.best.is_feasible:
            least = f"the least violation is {self.best.violation:.3g}"
            return f"{self.title}: no feasible point was found; {least} ({run})."
        return f"{self.title}: the {word} value is {self.best.value_text(10)} ({run})."

    def remarks(self) -> list[str]:
        """On the best point."""
        remarks = list(self.undetermined.remarks(list(self.values)))
        if named := [
            f"{each.name} ({self.on_bounds[each.name]})"
            for each in self.findings
            if each.is_on_a_bound and each.name in self.on_bounds
        ]:
            remarks.append(f"On a bound: {listed(named, 6)}. The optimum may lie beyond.")
        remarks += [limits_remark(self.limits)] if self.limits else []
        remarks += [self.fit.remark()] if self.fit else []
        if self.best.function.has_residuals and self.best.uncertainty is None:
            remarks.append("No standard errors: they need a finished `auto` run that got this far.")
        if self.best.function.noisy and math.isnan(self.best.standard_error):
            remarks.append("The function is noisy, and this value may be a lucky draw.")
        return remarks

    def remarks_on_the_runs(self) -> list[str]:
        remarks, runs = [], self.campaign.runs
        if len(self.rows) > 1:
            gaps = runs["f_best"][self.rows] - self.campaign.sign(self.function) * self.best.value
            tolerance = self._tolerance()
            near = int((gaps <= tolerance).sum())
            agreement = f"{near} of {len(self.rows)} runs ended within {tolerance:.2g} of that"
            remarks.append(agreement + ("." if near > 1 else ", so a better point may exist."))
        infeasible = np.count_nonzero(self.campaign.excess[self._all_rows])
        if infeasible and self.best.is_feasible:
            remarks.append(f"{counted(int(infeasible), 'run')} found no feasible point.")
        if failed := int(runs["failed_evaluations"][self._all_rows].sum()):
            total = int(runs["evaluations"][self._all_rows].sum())
            remarks.append(f"{failed:,} of {counted(total, 'evaluation')} failed.")
        return remarks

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
        """Near a best value of 0 it is 1e-8, or that share of the way down if this is less.

        It is no less than noise explains, or than one standard error of a fit's parameter adds.
        """
        trace = self.campaign.results.trace(*self.campaign.key(self.rows[0]))
        way = float(abs(trace.f_best[0] - trace.f_best[-1]))
        noise = 3 * math.sqrt(2) * np.nan_to_num(self.best.standard_error)  # of a difference
        if self.fit and self.fit.degrees_of_freedom:
            noise = max(noise, self.best.value / self.fit.degrees_of_freedom)
        return max(_AGREES * abs(self.best.value), 1e-8 * min(way, 1.0), noise)

    def _in_words(self, x: Floats) -> str:
        return ", ".join(f"{name} = {v:.6g}" for name, v in zip(self.values, x[:20], strict=False))


def calibrations(campaign: Campaign) -> list[Calibration]:
    own = {name for name in campaign.dimensions if campaign.is_users(name)}
    points = best_points(campaign) if own else []
    return [Calibration(campaign, best) for best in points if best.key.function in own]
