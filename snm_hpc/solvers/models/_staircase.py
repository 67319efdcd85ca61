"""Rounding that the digits hide, as in a sum of squares of printed outputs.

Such a value has all digits, yet is a staircase with fine steps. The compiled search shows that for
free: its first differences, of 1e-4, change the value, and its later ones, of 1e-8, often do not.
"""

from collections.abc import Iterable

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._resolution import has_all_digits

_TINY, _SMALL = 1e-6, 3e-3  # of a coordinate's size


class Staircase:
    """Follows a search's moves along single coordinates.

    Attributes:
        base: the point about which the search takes its differences.
    """

    def __init__(self, first: Outcome, n: int) -> None:
        self.base, self._n = first, n
        self._sizes = np.where(first.x == 0, 1.0, np.abs(first.x))
        self._responsive: set[int] = set()
        self._ties = self._tiny_changes = 0

    def see(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            moves = np.abs(outcome.x - self.base.x) / np.maximum(self._sizes, np.abs(self.base.x))
            j, is_tie = int(moves.argmax()), outcome.value == self.base.value
            if moves[j] > _SMALL or np.count_nonzero(moves) != 1:
                if outcome.value < self.base.value or not self.base.has_value:
                    self.base = outcome
            elif moves[j] > _TINY:
                self._responsive |= set() if is_tie else {j}
            elif not is_tie:
                self._tiny_changes += 1
            elif j in self._responsive and moves[j] > 1e-12 and has_all_digits(outcome.value):
                self._ties += 1

    @property
    def is_ruled_out(self) -> bool:
        return self._tiny_changes > min(self._n, 5)

    @property
    def is_suspected(self) -> bool:
        """A step function's plateaus are too wide for most coordinates to have responded."""
        return self._ties >= 2 and 2 * len(self._responsive) >= self._n

    def probes(self, bounds: Floats) -> Floats:
        """A tiny move of all coordinates, and a longer one in both senses."""
        x, (lower, upper) = self.base.x, bounds.T
        sizes = np.minimum(np.where(x == 0, self._sizes, np.abs(x)), upper / 2 - lower / 2)
        move = np.random.default_rng(0).uniform(-1, 1, x.size) * sizes
        return np.clip(x + np.outer([1e-10, 1e-3, -1e-3], move), lower, upper)

    def is_confirmed_by(self, values: list[float]) -> bool:
        """The tiny move changed nothing, although the slope is steep enough for it to show."""
        tiny, ahead, behind = (value - self.base.value for value in values)
        slope = abs(ahead - behind) / 2e-3
        return tiny == 0 and 1e-10 * slope > 30 * np.spacing(abs(self.base.value))
