"""Looks at the first outcomes of a search, which may end it or give it another driver."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from snm_hpc.evaluation._outcome import Outcome

if TYPE_CHECKING:
    from snm_hpc.solvers.search._search import Search


class Review(Protocol):
    def is_over(self, search: "Search", outcomes: Sequence[Outcome]) -> bool:
        """Asked before each batch, with all outcomes so far, until it says yes or raises."""


class Reviews:
    """Those that are not over yet. One may evaluate points itself, which all of them then see."""

    def __init__(self, reviews: list[Review]) -> None:
        self._waiting, self._outcomes = reviews, list[Outcome]()
        self._is_asking = False

    @property
    def are_due(self) -> bool:
        return bool(self._waiting) and not self._is_asking

    def note(self, outcome: Outcome) -> None:
        if self._waiting or self._is_asking:
            self._outcomes.append(outcome)

    def ask(self, search: "Search") -> None:
        self._is_asking = True
        try:
            for review in list(self._waiting):
                if review in self._waiting:  # another's points may have ended all
                    self._waiting.remove(review)
                    if not review.is_over(search, self._outcomes):
                        self._waiting.append(review)
        finally:
            self._is_asking = False

    def end(self) -> None:
        self._waiting, self._outcomes = [], []
