"""What can be said of each parameter of a best point: its value and error, or why it has none."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snm_hpc._words import listed
from snm_hpc.analysis._best import Best
from snm_hpc.analysis._cloud import Cloud
from snm_hpc.analysis._flat import flat_directions
from snm_hpc.analysis._rounding import rounded_like, with_error
from snm_hpc.analysis._table import shown
from snm_hpc.evaluation._uncertainty import Verdict


class Undetermined(NamedTuple):
    """Parameters, by their places in x."""

    unused: tuple[int, ...] = ()
    groups: tuple[tuple[int, ...], ...] = ()  # of each, only a combination matters
    scattered: tuple[int, ...] = ()  # equally good points differ in them
    is_isolated: bool = False  # those points are minima of their own, and so have all digits

    @staticmethod
    def by_the_fit(best: Best) -> "Undetermined":
        assert best.uncertainty is not None
        groups: dict[int, list[int]] = {}
        unused, tied = [], best.function.tied
        for j, (name, verdict) in enumerate(
            zip(best.named(), best.uncertainty.verdicts, strict=True)
        ):
            if verdict == Verdict.UNUSED and name not in tied:
                unused.append(j)
            elif verdict == Verdict.COMBINED and name not in tied:
                groups.setdefault(int(best.uncertainty.groups[j]), []).append(j)
        return Undetermined(tuple(unused), tuple(map(tuple, groups.values())))

    @staticmethod
    def by_the_values(best: Best, cloud: Cloud) -> "Undetermined":
        """Tied and fixed parameters are left out, and integers are held at their best values."""
        parameters, is_free = best.function.parameters, cloud.ranges > 0
        is_held = np.zeros_like(is_free)
        for j, parameter in enumerate(parameters):
            is_free[j] &= parameter.name not in best.function.tied
            is_held[j] = is_free[j] and parameter.integer
        (places,) = is_free.nonzero()
        if not places.size:
            return Undetermined()
        unused, groups, scattered, is_isolated = flat_directions(
            cloud.only(is_free), is_held[is_free]
        )
        return Undetermined(
            tuple(places[unused].tolist()),
            tuple(tuple(places[group].tolist()) for group in groups),
            tuple(places[scattered].tolist()),
            is_isolated,
        )

    def remarks(self, names: list[str]) -> Iterator[str]:
        if self.unused:
            verb = "has" if len(self.unused) == 1 else "have"
            unused = listed([names[j] for j in self.unused], 12)
            yield f"Not determined: {unused} {verb} no effect on the value here."
        for group in self.groups:
            members = listed([names[j] for j in group], 12)
            if len(group) == 1:
                yield f"Not determined: {members} has too little effect on the value."
            else:
                yield f"Not determined: {members} act only in combination; fix one, or tie them."
        if self.scattered:
            members = listed([names[j] for j in self.scattered], 12)
            what = "There are several minima" if self.is_isolated else "Not determined"
            yield f"{what}: equally good points lie far apart in {members}."


class Finding(NamedTuple):
    name: str
    value: float | int
    error: float  # NaN without one, as are the ends of the interval
    interval: tuple[float, float]
    note: str
    is_determined: bool
    is_on_a_bound: bool
    is_one_of_many: bool

    def text(self, digits: int | None = None) -> str:
        """With its error if it has one. Otherwise with so many digits, or all."""
        if not self.is_determined:
            return "?"
        if math.isfinite(self.error):
            return with_error(self.value, self.error)
        digits = 3 if self.is_one_of_many else 6 if self.is_on_a_bound else digits
        if digits is None or isinstance(self.value, int):
            return repr(self.value)
        return f"{self.value:.{digits}g}"

    def line(self, width: int = 0, digits: int | None = None) -> str:
        note = f"  ({self.note})" if self.note else ""
        return f"  {self.name:<{width}} = {self.text(digits)}{note}"

    def interval_text(self) -> str:
        if not math.isfinite(self.error):
            return ""
        low, high = self.interval
        if 0 < low < self.error / 10:  # on a log scale, and so wide that rounding would give 0
            return f"{shown(low, 2)} to {shown(high, 2)}"
        return " to ".join(rounded_like(self.error, self.value, low, high)[1:])


def findings_of(best: Best, sides: dict[str, str], undetermined: Undetermined) -> list[Finding]:
    """`sides` says which bound a parameter lies on."""
    names, function, uncertainty = list(best.named()), best.function, best.uncertainty
    reasons = dict.fromkeys(undetermined.unused, "not determined: it has no effect")
    for group in undetermined.groups:
        for j in group:
            others = listed([names[k] for k in group if k != j], 4)
            reason = f"only in combination with {others}" if others else "too little effect"
            reasons[j] = f"not determined: {reason}"
    errors = uncertainty.standard_errors.tolist() if uncertainty else [math.nan] * len(names)
    findings = []
    for j, (name, value) in enumerate(best.named().items()):
        verdict = uncertainty.verdicts[j] if uncertainty else None
        is_determined = j not in reasons and verdict not in (Verdict.UNUSED, Verdict.COMBINED)
        is_one_of_many = j in undetermined.scattered and not undetermined.is_isolated
        is_on_a_bound = is_determined and not is_one_of_many
        is_on_a_bound &= name in sides or verdict == Verdict.ON_BOUND
        if name in function.tied:
            note = f"tied: {function.tied[name]}" + "; not determined" * (not is_determined)
        elif is_one_of_many:
            note = "not determined: equally good points differ in it"
        elif is_on_a_bound:
            note = f"on its {sides[name]} bound" if name in sides else "on a bound"
        else:
            note = reasons.get(j) or _NOTES.get(verdict, "")
        low, high = uncertainty.intervals[j].tolist() if uncertainty else (math.nan, math.nan)
        findings.append(
            Finding(
                name,
                value,
                errors[j],
                (low, high),
                note,
                is_determined,
                is_on_a_bound,
                is_one_of_many,
            )
        )
    return findings


_NOTES: dict[Verdict | None, str] = {
    Verdict.FIXED: "fixed",
    Verdict.INTEGER: "an integer; the errors take it as exact",
    Verdict.UNKNOWN: "its error is unknown",
}
