"""The best point of each (function, n), among stored runs and those under way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._rounding import with_error
from snm_hpc.campaign._job import Function, RunKey
from snm_hpc.evaluation._better import FEASIBLE, best_first
from snm_hpc.evaluation._history import Entry, History, history_of
from snm_hpc.evaluation._uncertainty import Uncertainty
from snm_hpc.store._results import details_of
from snm_hpc.store._run_arrays import Details

UNDER_WAY = "under way"
_SAME_POINT = 0.1  # standard errors


@dataclass
class Best:
    """In the user's units and sign.

    Attributes:
        value: NaN if the constraints allowed no evaluation.
        standard_error: of a noisy value; NaN for a single draw.
        status: the run's, or UNDER_WAY.
    """

    campaign: Campaign
    key: RunKey
    value: float
    violation: float
    standard_error: float
    status: str

    @property
    def function(self) -> Function:
        return self.campaign.function(self.key.function)

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @cached_property
    def x(self) -> Floats:
        if self.status == UNDER_WAY:
            return self.campaign.unfinished[self.key].run.x
        return self.campaign.results.best_point(*self.key)

    @cached_property
    def details(self) -> Details:
        if self.status != UNDER_WAY:
            return details_of(self.campaign.results, self.key)
        found = (e.outcome for e in self._journal if np.array_equal(e.outcome.x, self.x))
        return Details(None, next((each.outputs for each in found), None), None, None, "")

    @cached_property
    def history(self) -> History | None:
        if self.status == UNDER_WAY:
            return history_of(self._journal, self.key.n, list(self.function.outputs))
        return self.campaign.results.history(*self.key) if self._has_history else None

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """The run's own, or that of a run that ended at the same point: not every solver has a
        Jacobian, and one without may win by the last digit."""
        campaign = self.campaign
        if not self.function.has_residuals or self.details.uncertainty:
            return self.details.uncertainty
        rows = campaign.best_rows(*self.key[:2])
        for row in rows[campaign.runs["degrees_of_freedom"][rows] > 0][:1]:
            key = campaign.key(row)
            theirs = campaign.results.uncertainty(*key)
            assert theirs is not None
            distances = np.abs(campaign.results.best_point(*key) - self.x)
            variance = self.value / theirs.degrees_of_freedom
            is_as_good = campaign.results.runs["f_best"][row] - self.value <= _SAME_POINT * variance
            if is_as_good and not (distances > _SAME_POINT * theirs.standard_errors).any():
                return theirs
        return None

    def value_text(self, digits: int | None = None) -> str:
        """A noisy value has its standard error. Any other has so many digits, or all."""
        if math.isfinite(self.standard_error):
            return with_error(self.value, self.standard_error)
        return repr(self.value) if digits is None else f"{self.value:.{digits}g}"

    def named(self, most: int | None = None) -> dict[str, float | int]:
        x, parameters = self.x[:most].tolist(), self.function.parameters[:most]
        if not parameters:
            return {f"x[{j}]": value for j, value in enumerate(x)}
        return {
            parameter.name: int(value) if parameter.integer and math.isfinite(value) else value
            for parameter, value in zip(parameters, x, strict=True)
        }

    def as_json(self) -> dict[str, Any]:
        function = self.function
        entry = self.key._asdict() | {"value": _or_null(self.value)}
        entry["x"] = self._like_x(
            list(self.named().values()) if function.parameters else self.x.tolist()
        )
        if function.has_residuals:
            errors = (self.uncertainty or Uncertainty.unknown(self.key.n)).standard_errors
            entry["standard_errors"] = self._like_x(errors.tolist())
        if function.noisy:
            entry["standard_error"] = _or_null(self.standard_error)
        if function.has_constraints:
            entry["maxcv"] = _or_null(self.violation)
        return entry

    def _like_x(self, values: list[float]) -> Any:
        entries, names = list(map(_or_null, values)), [p.name for p in self.function.parameters]
        return dict(zip(names, entries, strict=True)) if names else entries

    @property
    def _has_history(self) -> bool:
        return bool(self.campaign.runs["history_id"][self.campaign.row(self.key)])

    @cached_property
    def _journal(self) -> list[Entry]:
        return self.campaign.unfinished[self.key].entries()


def _or_null(number: float) -> float | None:
    return number if math.isfinite(number) else None


def best_points(campaign: Campaign) -> list[Best]:
    """A failed run counts too: its best point was really evaluated."""
    begun: dict[tuple[str, int], list[Best]] = {}
    for run in campaign.under_way:
        if math.isfinite(run.value):
            best = Best(campaign, run.key, run.value, run.violation, math.nan, UNDER_WAY)
            begun.setdefault(run.key[:2], []).append(best)
    found = []
    for function, n in campaign.problems():
        candidates = [*_stored(campaign, function, n), *begun.get((function, n), ())]
        # The luckiest draw of a noisy function is no rival to an estimate.
        estimates = [c for c in candidates if c.is_feasible and math.isfinite(c.standard_error)]
        if candidates := estimates or candidates:
            values = [campaign.sign(function) * each.value for each in candidates]
            found.append(candidates[best_first(values, [c.violation for c in candidates])[0]])
    return found


def _stored(campaign: Campaign, function: str, n: int) -> Iterator[Best]:
    """The best finished run, and the failed ones."""
    runs, failed = campaign.results.runs, campaign.failed_rows(function, n)
    rows: Ints = np.append(campaign.best_rows(function, n)[:1], failed)
    for row in rows:
        numbers = [float(runs[name][row]) for name in ("f_best", "violation", "standard_error")]
        if (math.isfinite(numbers[0]) or campaign.excess[row]) and campaign.is_current(row):
            value, violation, error = numbers
            yield Best(campaign, campaign.key(row), value, violation, error, runs["status"][row])
