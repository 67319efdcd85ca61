"""One measured figure, and its target if it has one."""

from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_missed(self) -> bool:
        is_low = self.at_least is not None and not self.value >= self.at_least
        return is_low or (self.at_most is not None and not self.value <= self.at_most)

    def row(self) -> str:
        limits = ("≥", self.at_least), ("≤", self.at_most)
        target = " ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit is not None)
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        verdict = " **missed**" if self.is_missed else ""
        return f"| {self.what} | {value} | {target}{verdict} | {self.detail} |"
