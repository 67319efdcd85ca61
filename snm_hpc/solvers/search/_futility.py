"""Ends a run that cannot get anywhere: every evaluation fails alike, or nothing moves the value.

A solver's first points lie close together, so they cannot tell that from a box in which most
points fail, or from a plateau. Points that are spread evenly over the box can.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._evaluator import EvaluationFailed
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.evaluation._supervisor import KEPT_AS
from snm_hpc.solvers.search._box import Box, within_start_region
from snm_hpc.solvers.search._driver import ChangeOfDriver
from snm_hpc.solvers.search._gate import OPEN, best_standing
from snm_hpc.solvers.search._search import Search

_FIRST = 3  # evaluations of the solver's own, at least
_PROBES_AFTER_FAILURES = 30  # they find a tenth of the box nearly always
_PROBES_AFTER_EQUAL_VALUES = 12
_PROBES_WITHOUT_A_PROGRAM = 2
_NO_PROGRAM = re.compile(r"cannot start|exited with code 12[67]\b")


class Futility:
    """A `Review`."""

    def is_over(self, search: Search, outcomes: Sequence[Outcome]) -> bool:
        if not outcomes:
            return False
        first, n = outcomes[0], search.spec.box.free.size
        if not n or not all(_is_like(first, outcome) for outcome in outcomes[1:]):
            return True
        if first.ending.is_failure:
            probes = (
                _PROBES_WITHOUT_A_PROGRAM
                if _NO_PROGRAM.search(first.cause)
                else _PROBES_AFTER_FAILURES
            )
            needed = _FIRST
        elif first.has_value and search.spec.traits.constraints is None:
            probes, needed = _PROBES_AFTER_EQUAL_VALUES, max(n + 1, _FIRST)
        else:
            return True
        if len(outcomes) >= needed:
            _probe(search, list(outcomes), probes)
        return len(outcomes) >= needed


def _is_like(first: Outcome, other: Outcome) -> bool:
    return other.ending.is_failure if first.ending.is_failure else other.value == first.value


def _probe(search: Search, outcomes: list[Outcome], count: int) -> None:
    """Until one differs. The solver then starts again from there, if that is better."""
    first, before = outcomes[0], best_standing(search.gate)
    for points in _spread(search.spec.box, search.spec.seed, count, search.spec.workers):
        if search.gate.state.closed != OPEN:
            search.next_slice()
        outcomes += search.outcomes_at(points)
        if best_standing(search.gate).beats(before):
            driver = search.new_driver(search, search.gate.best_point.copy())
            driver.tell_earlier(outcomes)
            raise ChangeOfDriver(driver)
        if not all(_is_like(first, o) for o in outcomes if o.has_value or o.ending.is_failure):
            return
    if first.has_value:
        raise EvaluationFailed(_nothing_moves(first, search.spec.traits.sign, len(outcomes)))
    errors = {_gist(outcome.error) for outcome in outcomes if outcome.ending.is_failure}
    if len(errors) == 1:
        where = f"all {len(outcomes)} evaluations, spread over the box, failed alike"
        assert search.spec.evaluator is not None
        failure = search.spec.evaluator.first_failure
        raise EvaluationFailed(f"{where}, so the run was stopped; the first", failure)


def _spread(box: Box, seed: int, count: int, at_once: int) -> Iterator[Floats]:
    """A Kronecker sequence, whose points are even however many are taken (Roberts, 2018)."""
    n, ratio = box.free.size, 2.0
    for _ in range(50):  # the root of x^(n+1) = x + 1
        ratio = (1 + ratio) ** (1 / (n + 1))
    shares, offset = np.zeros((count, box.lower.size)), np.random.default_rng(seed).random(n)
    shares[:, box.free] = (offset + np.outer(range(count), ratio ** -np.arange(1.0, n + 1))) % 1
    points = within_start_region(box, shares)
    return (points[k : k + at_once] for k in range(0, count, at_once))


def _gist(error: str) -> str:
    """Without what differs between two evaluations that fail for one cause."""
    lines = [line for line in error.splitlines() if not line.startswith(KEPT_AS)]
    return re.sub(r"\S*[\d/]\S*", "", "\n".join(lines[-3:]))


def _nothing_moves(first: Outcome, sign: float, count: int) -> str:
    read = f", read from the line {first.line!r:.200}" if first.line else ""
    return (
        f"no parameter moves the value: it was {sign * first.value!r} at each of {count} points "
        f"spread over the box{read}; check that the result is read from the right place, and "
        "that the parameters arrive"
    )
