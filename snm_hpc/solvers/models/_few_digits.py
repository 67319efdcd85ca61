"""Hands a search over to the quadratic models once its first values prove to have few digits."""

from collections.abc import Iterator, Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._resolution import (
    PROBES_AFTER,
    evaluations_to_judge,
    has_all_digits,
    has_few_digits,
    probes,
)
from snm_hpc.solvers.models._staircase import Staircase
from snm_hpc.solvers.search._box import free_bounds, whole_points
from snm_hpc.solvers.search._driver import ChangeOfDriver, NewDriver
from snm_hpc.solvers.search._gate import OPEN
from snm_hpc.solvers.search._search import Search


class FewDigits:
    """A `Review`. It reads the values' digits, and if they have all, looks for a staircase."""

    def __init__(self, new_driver: NewDriver) -> None:
        self._new_driver = new_driver
        self._seen, self._due, self._has_probed = 0, PROBES_AFTER, False
        self._staircase: Staircase | None = None

    def is_over(self, search: Search, outcomes: Sequence[Outcome]) -> bool:
        count, n = len(outcomes), search.spec.box.free.size
        if count < self._due:
            return False
        known, new, self._seen = list(outcomes), outcomes[self._seen :], count
        if self._staircase is None and any(has_all_digits(outcome.value) for outcome in new):
            self._staircase, new = Staircase(known[0], n), known[1:]
        if self._staircase is None:
            self._due = count + 1 + count // 8  # so that a long wait stays cheap
            self._read_digits(search, known)
        else:
            self._staircase.see(new)
            if self._staircase.is_suspected:
                self._test_staircase(search, known, self._staircase)
                return True
            if self._staircase.is_ruled_out:
                return True
        return count >= evaluations_to_judge(n)

    def _read_digits(self, search: Search, known: list[Outcome]) -> None:
        if not self._has_probed and not _are_rounded(known):
            box, values = search.spec.box, np.array([outcome.value for outcome in known])
            points = whole_points(box, probes(known[0].x[box.free], values, free_bounds(box)))
            self._has_probed = True
            for outcomes in _batches(search, points):
                known += outcomes
                if any(has_all_digits(outcome.value) for outcome in outcomes):
                    return
        if _are_rounded(known):
            self._hand_over(search, known)

    def _test_staircase(self, search: Search, known: list[Outcome], staircase: Staircase) -> None:
        box = search.spec.box
        points = staircase.probes(np.column_stack([box.lower, box.upper]))
        probed = [outcome for outcomes in _batches(search, points) for outcome in outcomes]
        if staircase.is_confirmed_by([outcome.value for outcome in probed]):
            self._hand_over(search, known + probed)

    def _hand_over(self, search: Search, known: list[Outcome]) -> None:
        driver = self._new_driver(search, search.spec.start)
        driver.tell_earlier(known)
        raise ChangeOfDriver(driver)


def _are_rounded(outcomes: Sequence[Outcome]) -> bool:
    return has_few_digits(np.array([o.x for o in outcomes]), np.array([o.value for o in outcomes]))


def _batches(search: Search, points: Floats) -> Iterator[list[Outcome]]:
    for first in range(0, len(points), search.spec.workers):
        if search.gate.state.closed != OPEN:
            search.next_slice()
        yield search.outcomes_at(points[first : first + search.spec.workers])
