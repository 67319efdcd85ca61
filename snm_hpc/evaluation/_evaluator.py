"""Gives a search the outcomes of its points, and pays for none of them twice."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import Interrupted
from snm_hpc.evaluation._better import is_better, standing, standing_of
from snm_hpc.evaluation._constraints import Constraints
from snm_hpc.evaluation._history import Entry
from snm_hpc.evaluation._kept_files import Archives
from snm_hpc.evaluation._ledger import Journal, Ledger
from snm_hpc.evaluation._outcome import NO_SEED, Ending, Outcome
from snm_hpc.evaluation._pool import Pool
from snm_hpc.evaluation._supervisor import Request
from snm_hpc.evaluation._units import Units
from snm_hpc.processes._clock import cpu_time

_SEEDS = 2**31 - 1  # a prime, so that strides never meet, and seeds fit a program's 32 bits
_SEED_STRIDE = 1_327_217_884


class Traits(NamedTuple):
    """What a function is like, beyond giving a value. `sign` is -1 where the highest is sought."""

    has_residuals: bool = False
    is_noisy: bool = False
    constraints: Constraints | None = None
    units: Units | None = None
    sign: float = 1.0


class Memory(NamedTuple):
    """What a run of a campaign keeps on disk.

    Attributes:
        reused: outcomes from other files, which cost no budget.
        archives: the stem of the names under which its best evaluation's files are kept.
    """

    journal: Journal | None = None
    reused: Sequence[Entry] = ()
    archives: Path | None = None


class Account(Protocol):
    """The budget and the clocks of a search."""

    @property
    def evaluations_left(self) -> int: ...

    @property
    def wall_seconds(self) -> float: ...

    def is_overdue(self) -> bool: ...

    def charge(self, cpu_seconds: float, wall_seconds: float) -> None: ...


class Reply(NamedTuple):
    outcome: Outcome  # in the solver's coordinates, with a value that is to be minimised
    original: Outcome  # in the user's units and sign
    is_free: bool


class EvaluationFailed(BaseException):
    """Ends a run as failed. Not an Exception, so that a solver lets it pass."""

    def __init__(self, story: str, outcome: Outcome | None = None) -> None:
        super().__init__(story)
        self.outcome = outcome  # the one at fault, whose point and error complete the story


class Evaluator:
    """The evaluations of one run.

    Attributes:
        first_failure: the first evaluation that failed, in the order of their numbers.
        least_refused: of the points that broke a known inequality, the one that did so least.
        fatal: set once the run must end. The search raises it after counting its batch.
    """

    def __init__(
        self,
        pool: Pool,
        traits: Traits,
        seed: int,
        stops_at_failure: bool,
        memory: Memory | None = None,
        is_stopping: Callable[[], bool] = lambda: False,
        name: str = "the search",
    ) -> None:
        memory = memory or Memory()
        self._pool, self._traits, self._seed, self._name = pool, traits, seed, name
        self._stops_at_failure, self._is_stopping = stops_at_failure, is_stopping
        self._ledger = Ledger(memory.journal, memory.reused, traits.is_noisy)
        self._archives = memory.archives and Archives(memory.archives)
        self._originals: dict[bytes, Floats] = {}  # of points that do not survive a round trip
        self._asked: set[bytes] = set()  # of a noisy function that keeps files
        self._best: Outcome | None = None
        self._residual_count: int | None = None
        self.first_failure: Outcome | None = None
        self.least_refused: Outcome | None = None
        self.fatal: EvaluationFailed | None = None

    def replies(self, points: Floats, account: Account) -> dict[int, Reply]:
        """By row. Those are missing that the budget or the wall time did not allow."""
        xs, refused = self._in_users_units(points)
        numbers = dict(list(self._ledger.numbers_for(xs).items())[: account.evaluations_left])
        entries = self._entries({numbers[row]: xs[row] for row in numbers}, account)
        replies = {}
        for row, point in enumerate(points):
            if row in numbers:
                entry = entries.get(numbers[row])
                outcome = entry and self._count(entry)
            else:
                known = None if row in refused else self._ledger.known(xs[row])
                outcome = known.whole() if known else refused.get(row)
            if outcome is not None:
                replies[row] = self._reply(outcome, point, is_free=row not in numbers)
        if self._archives:
            self._archives.remove_all_but(self._best.x if self._best else None)
        return replies

    def off_the_path(self, points: Floats, account: Account, warns: bool) -> Iterator[Reply] | None:
        """If the solver has left its journal's path with these points, all that it skipped."""
        if not self._ledger.is_replaying:
            return None
        number = self._ledger.first_departure(self._in_users_units(points)[0])
        if number is None:
            return None
        if warns:
            warnings.warn(
                f"{self._name} asks for another point than it did at evaluation {number + 1}, so "
                "it cannot be replayed; its earlier evaluations are kept, and count against its "
                "budget",
                stacklevel=1,
            )
        entries = self._ledger.leave_the_path()
        _charge(account, entries, 0.0)
        return (self._reply(self._count(entry), None, is_free=False) for entry in entries)

    def reply_to_reused(self, entry: Entry) -> Reply:
        return self._reply(entry.whole(), None, is_free=True)

    def in_solvers_units(self, x: Floats) -> Floats:
        """Asking for the point that this returns is asking for exactly x."""
        if self._traits.units is None:
            return x
        point = self._traits.units.to_solver(x)
        self._originals[point.tobytes()] = x
        return point

    def in_users_units(self, point: Floats) -> Floats:
        units, original = self._traits.units, self._originals.get(point.tobytes())
        return (
            point.copy()
            if units is None
            else units.to_user(point)
            if original is None
            else original
        )

    @property
    def known_points(self) -> int:
        return len(self._ledger)

    def close(self) -> None:
        self._pool.close()

    def _in_users_units(self, points: Floats) -> tuple[dict[int, Floats], dict[int, Outcome]]:
        """By row: the points that may be evaluated, and the outcomes of the others."""
        xs, refused, constraints = {}, {}, self._traits.constraints
        for row, x in enumerate(map(self.in_users_units, points)):
            if np.isnan(x).any():  # a tied parameter has no value here
                refused[row] = Outcome(x, ending=Ending.NOT_FINITE)
            elif constraints and (refusal := constraints.refusal(x)):
                refused[row] = refusal
                self.least_refused = min(
                    filter(None, [self.least_refused, refusal]), key=lambda o: o.violation
                )
            else:
                xs[row] = x
        return xs, refused

    def _entries(self, wanted: dict[int, Floats], account: Account) -> dict[int, Entry]:
        """By number, from the journal or from the pool."""
        began = cpu_time()
        entries = {n: entry for n in wanted if (entry := self._ledger.replayed(n)) is not None}
        fresh = [number for number in wanted if number not in entries]
        requests = [self._request(number, wanted[number]) for number in fresh]
        for index, outcome in (
            self._pool.evaluate(requests, lambda: self._is_stopping() or account.is_overdue())
            if requests
            else ()
        ):
            entry = Entry(fresh[index], account.wall_seconds, self._with_equal_length(outcome))
            entries[entry.number] = self._ledger.record(entry)
        if self._is_stopping():
            raise Interrupted
        _charge(account, list(entries.values()), cpu_time() - began)
        return entries

    def _request(self, number: int, x: Floats) -> Request:
        is_noisy, keeping = self._traits.is_noisy, None
        if self._archives:
            best = standing_of(self._best, self._traits.sign) if self._best else standing(np.nan)
            keeping = self._archives.keeping(x, best, x.tobytes() in self._asked)
            self._asked |= {x.tobytes()} if is_noisy else set()
        seed = 1 + (self._seed + number * _SEED_STRIDE) % _SEEDS if is_noisy else NO_SEED
        return Request(x, seed, keeping)

    def _with_equal_length(self, outcome: Outcome) -> Outcome:
        """A program that breaks off early gives few residuals, and so a small sum of squares."""
        if outcome.residuals is None:
            return outcome
        count, usual = outcome.residuals.size, self._residual_count or outcome.residuals.size
        self._residual_count = usual
        if count == usual:
            return outcome
        error = f"it gave {count:,} residuals, but {usual:,} at the first point"
        failure = outcome._replace(
            value=np.nan, ending=Ending.NO_RESULT, residuals=None, error=error
        )
        if count > usual:  # the first one was short, and would win
            self.fatal = self.fatal or EvaluationFailed("", failure)
        return failure

    def _count(self, entry: Entry) -> Outcome:
        self._ledger.count(entry)
        outcome = entry.whole()
        if outcome.ending.is_failure:
            self.first_failure = self.first_failure or outcome
            if self._stops_at_failure:
                self.fatal = self.fatal or EvaluationFailed("", outcome)
        return outcome

    def _reply(self, original: Outcome, point: Floats | None, is_free: bool) -> Reply:
        """`point` is the one that was asked for, if any was."""
        constraints, units, sign = self._traits[2:]
        if constraints and original.constraints is None:  # they are not stored
            original = constraints.added_to(original)
        if original.residuals is not None:
            self._residual_count = self._residual_count or original.residuals.size
        if is_better(original, self._best, sign):
            self._best = original
        if point is None:
            point = self.in_solvers_units(original.x)
        elif units is not None:
            point = units.snap(point, original.x)
        return Reply(
            original._replace(x=point.copy(), value=sign * original.value), original, is_free
        )


def _charge(account: Account, entries: Sequence[Entry], seen_here: float) -> None:
    """Their own CPU time takes the place of what this thread spent on waiting for them."""
    paid = sum(entry.outcome.cpu_seconds for entry in entries)
    latest = max((entry.elapsed_seconds for entry in entries), default=0.0)
    account.charge(paid - seen_here, max(latest - account.wall_seconds, 0.0))
