"""Gives a search the values of a slow or fragile function, and pays for none of them twice."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Protocol

from snm_hpc._arrays import Floats
from snm_hpc._errors import Interrupted
from snm_hpc.campaign._job import Function, RunKey
from snm_hpc.campaign._space import Space, point_in_words
from snm_hpc.evaluation._attempt import Evaluation, cpu_time
from snm_hpc.evaluation._fragile import Fragile
from snm_hpc.evaluation._history import Entry
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._search import Answer, Search, SearchEnded

_REPEATS = 1000  # times n + 10, in a row: the solver then has no new point to offer


class EvaluationFailed(BaseException):
    """With `on_failure: stop`. Not an Exception, so that a solver lets it pass."""


class Journal(Protocol):
    @property
    def earlier(self) -> Mapping[int, Entry]:
        """What earlier launches wrote, by number."""

    def add(self, entry: Entry) -> None:
        """From any thread."""


class Evaluator:
    """While the solver asks for the points of the journal, in their order, it gets their values.

    If it leaves that path, all that was paid for counts against the budget, and is free from then.
    """

    def __init__(
        self,
        key: RunKey,
        function: Function,
        space: Space,
        fragile: Fragile,
        journal: Journal | None,
        is_stopping: Callable[[], bool],
    ) -> None:
        self._key, self._function, self._space, self._fragile = key, function, space, fragile
        self._journal, self._is_stopping = journal, is_stopping
        self._to_replay = dict(journal.earlier) if journal else {}
        self._known: dict[bytes, float] = {}  # stays empty unless repeats are free
        self._remembers = function.has_integers
        self._numbers = itertools.count()
        self._repeats = 0  # in a row
        self._threads: ThreadPoolExecutor | None = None
        self._is_abandoned = False
        self.first_failure = ""

    def __call__(self, search: Search, points: Floats) -> list[Answer]:
        began, xs = cpu_time(), [self._space.to_user(point) for point in points]
        if self._to_replay:
            self._check_replay(search, xs)
        rows = self._new_rows(xs)
        numbers = dict(zip(rows[: max(search.evaluations_left, 0)], self._numbers, strict=False))
        entries = self._entries(search, {numbers[row]: xs[row] for row in numbers})
        if self._is_stopping():
            raise Interrupted
        paid = sum(entry.evaluation.cpu_seconds for entry in entries.values())
        latest = max((entry.elapsed_seconds for entry in entries.values()), default=0.0)
        search.charge(paid - (cpu_time() - began), max(latest - search.wall_seconds, 0.0))

        answers: dict[int, Answer] = {}
        for row, x in enumerate(xs):
            if (entry := entries.get(numbers.get(row, -1))) is not None:
                answers[row] = Answer(self._take_in(search, entry.evaluation))
            elif x.tobytes() in self._known:
                answers[row] = Answer(self._known[x.tobytes()], is_repeat=True)
        self._repeats = 0 if numbers else self._repeats + len(xs)
        if end := self._reason_to_end(len(entries) < len(numbers), len(numbers) < len(rows)):
            for row, answer in answers.items():
                search.admit(points[row], answer)
            raise end
        return list(answers.values())

    def close(self) -> None:
        self._is_abandoned = True
        if self._threads is not None:
            self._threads.shutdown()
        self._fragile.caller.close()

    def _new_rows(self, xs: list[Floats]) -> list[int]:
        """Those that are not free."""
        if not self._remembers:
            return list(range(len(xs)))
        first = {xs[row].tobytes(): row for row in reversed(range(len(xs)))}
        return sorted(row for point, row in first.items() if point not in self._known)

    def _check_replay(self, search: Search, xs: list[Floats]) -> None:
        for number, row in enumerate(self._new_rows(xs), search.evaluations):
            entry = self._to_replay.get(number)
            if entry is not None and entry.evaluation.x.tobytes() != xs[row].tobytes():
                self._leave_the_path(search, number)
                return

    def _leave_the_path(self, search: Search, number: int) -> None:
        warnings.warn(
            f"{self._key} asks for another point than it did at evaluation {number + 1}, so it "
            "cannot be replayed; its earlier evaluations are kept, and count against its budget",
            stacklevel=1,
        )
        entries, self._to_replay, self._remembers = self._to_replay, {}, True
        search.gate.state.repeats -= len(entries)
        search.charge(
            sum(entry.evaluation.cpu_seconds for entry in entries.values()),
            max(max(e.elapsed_seconds for e in entries.values()) - search.wall_seconds, 0.0),
        )
        for entry in entries.values():
            self._take_in(search, entry.evaluation)
        self._numbers = itertools.count(max(entries) + 1)

    def _entries(self, search: Search, wanted: dict[int, Floats]) -> dict[int, Entry]:
        """Those are missing that the wall time or a stop has cut off."""
        found = [self._to_replay.pop(number) for number in wanted.keys() & self._to_replay.keys()]
        replayed = {entry.number: entry for entry in found}
        fresh = [(number, x) for number, x in wanted.items() if number not in replayed]
        evaluate = partial(self._evaluate, search)
        if len(fresh) <= 1 or search.spec.workers == 1:
            entries = list(itertools.starmap(evaluate, fresh))
        else:
            self._threads = self._threads or ThreadPoolExecutor(search.spec.workers)
            futures = [self._threads.submit(evaluate, *each) for each in fresh]
            wait(futures, return_when="FIRST_EXCEPTION")
            entries = [future.result() for future in futures]
        return replayed | {entry.number: entry for entry in entries if entry is not None}

    def _evaluate(self, search: Search, number: int, x: Floats) -> Entry | None:
        limit = search.spec.budget.wall_seconds or math.inf
        evaluation = self._fragile.evaluate(
            x, lambda: self._is_stopping() or self._is_abandoned or search.wall_seconds > limit
        )
        if evaluation is None:
            return None
        entry = Entry(number, search.wall_seconds, evaluation)
        if self._journal is not None:
            self._journal.add(entry)
        return entry

    def _take_in(self, search: Search, evaluation: Evaluation) -> float:
        """Returns the value as the solver is to see it."""
        value = self._function.sign * evaluation.value
        if self._remembers:
            self._known[evaluation.x.tobytes()] = value
        if evaluation.attempts > 1:
            search.gate.state.retries += evaluation.attempts - 1
        if evaluation.ending.is_failure:
            search.gate.state.failed_evaluations += 1
            where = point_in_words(self._function, evaluation.x)
            self.first_failure = self.first_failure or f"at {where}\n{evaluation.error}"
        return value

    def _reason_to_end(self, is_cut_off: bool, is_spent: bool) -> BaseException | None:
        if self.first_failure and self._function.on_failure == "stop":
            return EvaluationFailed(self.first_failure)
        if is_cut_off:
            return SearchEnded(Status.MAX_WALL_SECONDS)
        if is_spent:
            return SearchEnded(Status.MAX_EVALS)
        if self._repeats > _REPEATS * (self._key.n + 10) + len(self._known):
            return SearchEnded(Status.EXHAUSTED)
        return None
