"""Which evaluations of a run are known, and which must be paid for.

A run resumes by replay. While its solver asks for the points of the journal, in their order, it
gets their outcomes, and they count as they did before. If it leaves that path, all the rest are
counted at once. A point that has been counted, or that is reused, is free from then on.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._history import Entry


class Journal(Protocol):
    @property
    def earlier(self) -> Mapping[int, Entry]:
        """What earlier launches wrote, by number."""

    def add(self, entry: Entry) -> Entry:
        """Returns it with its residuals on disk."""


class Ledger:
    """Without a journal, or for a noisy function, no point is known."""

    def __init__(self, journal: Journal | None, reused: Iterable[Entry], is_noisy: bool) -> None:
        self._journal, self._next_number = journal, 0
        self._remembers = journal is not None and not is_noisy
        self._to_replay = dict(journal.earlier) if journal else {}
        self._replayable = {_key(entry) for entry in self._to_replay.values() if not is_noisy}
        self._known = {} if is_noisy else {_key(entry): entry for entry in reused}

    def __len__(self) -> int:
        return len(self._known)

    def numbers_for(self, xs: Mapping[int, Floats]) -> dict[int, int]:
        """By row, the number that each point will have unless it is free. Changes nothing."""
        numbers: dict[int, int] = {}
        in_this_batch: set[bytes] = set()
        for row, x in xs.items():
            number, key = self._next_number + len(numbers), x.tobytes()
            # Release 0.2 paid for a point each time that it was asked for.
            is_replayed = number in self._to_replay and _key(self._to_replay[number]) == key
            if is_replayed or not (key in self._known or key in in_this_batch):
                numbers[row] = number
            if self._remembers:
                in_this_batch.add(key)
        return numbers

    @property
    def is_replaying(self) -> bool:
        return bool(self._to_replay)

    def first_departure(self, xs: Mapping[int, Floats]) -> int | None:
        """The number at which these points leave the journal's path, if they do."""
        for row, number in self.numbers_for(xs).items():
            key, stored = xs[row].tobytes(), self._to_replay.get(number)
            if key != _key(stored) if stored else key in self._replayable:
                return number
        return None

    def leave_the_path(self) -> Sequence[Entry]:
        """The entries that were not replayed."""
        entries, self._to_replay = list(self._to_replay.values()), {}
        for entry in entries:
            self.count(entry)
        return entries

    def replayed(self, number: int) -> Entry | None:
        return self._to_replay.pop(number, None)

    def known(self, x: Floats) -> Entry | None:
        return self._known.get(x.tobytes())

    def record(self, entry: Entry) -> Entry:
        """A new evaluation, as soon as it has ended."""
        return self._journal.add(entry) if self._journal else entry

    def count(self, entry: Entry) -> None:
        self._next_number = max(self._next_number, entry.number + 1)
        if self._remembers:
            self._known[_key(entry)] = entry


def _key(entry: Entry) -> bytes:
    return entry.outcome.x.tobytes()
