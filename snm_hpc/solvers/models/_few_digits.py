"""Hands a search over to the quadratic models once its first values prove to have few digits."""

from collections.abc import Sequence

import numpy as np

from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers.models._resolution import (
    PROBES_AFTER,
    evaluations_to_judge,
    has_all_digits,
    has_few_digits,
    probes,
)
from snm_hpc.solvers.search._box import free_bounds, whole_points
from snm_hpc.solvers.search._gate import OPEN
from snm_hpc.solvers.search._search import ChangeOfDriver, NewDriver, Search


class FewDigits:
    """A `Review`. One value with all digits ends it, and that is usually the first."""

    def __init__(self, new_driver: NewDriver) -> None:
        self._new_driver = new_driver
        self._seen, self._due, self._has_probed = 0, PROBES_AFTER, False

    def is_over(self, search: Search, outcomes: Sequence[Outcome]) -> bool:
        if any(has_all_digits(outcome.value) for outcome in outcomes[self._seen :]):
            return True
        self._seen = count = len(outcomes)
        if count < self._due:
            return False
        self._due = count + 1 + count // 8  # so that a long wait stays cheap
        known = list(outcomes)
        if not self._has_probed and not _are_rounded(known):
            self._has_probed = True
            known += _probed(search, known)
        if _are_rounded(known):
            driver = self._new_driver(search, search.spec.start)
            driver.tell_earlier(known)
            raise ChangeOfDriver(driver)
        return count >= evaluations_to_judge(search.spec.box.free.size)


def _are_rounded(outcomes: Sequence[Outcome]) -> bool:
    return has_few_digits(np.array([o.x for o in outcomes]), np.array([o.value for o in outcomes]))


def _probed(search: Search, outcomes: Sequence[Outcome]) -> list[Outcome]:
    box, values = search.spec.box, np.array([outcome.value for outcome in outcomes])
    points = whole_points(box, probes(outcomes[0].x[box.free], values, free_bounds(box)))
    found: list[Outcome] = []
    for first in range(0, len(points), search.spec.workers):
        if search.gate.state.closed != OPEN:
            search.next_slice()
        found += search.outcomes_at(points[first : first + search.spec.workers])
        if any(has_all_digits(outcome.value) for outcome in found):
            break
    return found
