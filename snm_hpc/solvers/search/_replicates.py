"""An honest value at the best point of a noisy function, for a solver that does not give one.

The best draw of a search is a lucky one. Fresh evaluations at its point are not.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Budget, Status
from snm_hpc.solvers.search._ask_tell import Estimate
from snm_hpc.solvers.search._driver import Driver
from snm_hpc.solvers.search._gate import OPEN
from snm_hpc.solvers.search._search import Search

_SHARE = 0.1  # of each budget
_FEWEST, _MOST = 2, 30


def run_with_replicates(search: Search, on_pause: Callable[[], None]) -> None:
    budget, state = search.spec.budget, search.gate.state
    limit = state.max_evaluations
    count = min(max(round(_SHARE * limit), _FEWEST), _MOST, limit - 1)
    state.max_evaluations = limit - count
    search.clocks.limit_to(_shortened(budget))
    search.run(on_pause)
    status, state.max_evaluations = search.status, limit
    search.clocks.limit_to(budget)
    if state.best_value < math.inf and count:
        search.most_iterations, search.pauses_each_iteration = limit, False
        search.go_on_with(_Replicates(search, count))
        search.status = status


def _shortened(budget: Budget) -> Budget:
    cpu, wall = (s and (1 - _SHARE) * s for s in (budget.cpu_seconds, budget.wall_seconds))
    return replace(budget, cpu_seconds=cpu, wall_seconds=wall)


class _Replicates(Driver):
    def __init__(self, search: Search, count: int) -> None:
        self._point, self._count = search.gate.best_point.copy(), count
        self._outcomes: list[Outcome] = []

    def run(self, search: Search) -> None:
        search.clocks.begin_slice()
        for done in range(0, self._count, search.spec.workers):
            if search.gate.state.closed != OPEN:
                search.next_slice()
            points = np.tile(self._point, (min(search.spec.workers, self._count - done), 1))
            self._outcomes += search.outcomes_at(points)
        search.status = Status.RETURNED

    def estimate(self) -> Estimate:
        good = [outcome for outcome in self._outcomes if outcome.has_value]
        if not good:
            return Estimate()
        means = {
            name: np.mean([getattr(outcome, name) for outcome in good], axis=0)
            for name in ("value", "residuals", "outputs")
            if getattr(good[0], name) is not None
        }
        spread = np.std([outcome.value for outcome in good], ddof=1) if len(good) > 1 else np.nan
        return Estimate(good[0]._replace(**means), float(spread / math.sqrt(len(good))))
