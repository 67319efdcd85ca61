"""Which rank gets the next runs, and which seats. Plain logic, with no clock and no MPI.

A run keeps its seats until it ends. It may start with fewer than its `workers`, and cores that come
free go to such runs, the oldest first, before any new one. So every run under way can evaluate, and
none ever waits for a core.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from snm_hpc.campaign._job import Job, Run
from snm_hpc.campaign._needs import Need, Resources, needs_of, shares_cores
from snm_hpc.campaign._schedule import Schedule
from snm_hpc.running._floor import Floor, Place
from snm_hpc.running._hosts import Host
from snm_hpc.running._messages import Batch, Grant


class _Lease(NamedTuple):
    number: int
    need: Need
    places: list[Place]


class Dispatcher:
    """`ranks` are those that compute. Each has at most one batch at a time."""

    def __init__(
        self, job: Job, schedule: Schedule, hosts: Sequence[Host], ranks: Sequence[int]
    ) -> None:
        self._schedule, self._hosts, self._needs = schedule, hosts, needs_of(job)
        self._floor = Floor(hosts) if shares_cores(job) else None
        self._host_of = {rank: index for index, host in enumerate(hosts) for rank in host.ranks}
        self._idle: dict[int, list[int]] = {}  # by host
        for rank in ranks:
            self._idle.setdefault(self._host_of[rank], []).append(rank)
        self._leases: dict[int, _Lease] = {}  # by rank, the oldest first
        self._numbers = itertools.count()
        self._seats_in_all = functools.cache(functools.partial(seats_in_all, hosts))

    @property
    def is_idle(self) -> bool:
        return not self._leases

    def grants(self) -> Iterator[tuple[int, Grant]]:
        """More seats for runs under way, each with its rank."""
        is_full: set[Resources | None] = set()
        for rank, (number, need, places) in self._leases.items() if self._floor else ():
            if (lacking := need.seats - len(places)) and need.resources not in is_full:
                if more := self._take(need, lacking, self._host_of[rank]):
                    places += more
                    yield rank, Grant(number, more)
                is_full |= {need.resources} if len(more) < lacking else set()

    def batches(self) -> Iterator[tuple[int, Batch]]:
        """All that can start now, each with its rank."""
        while self._idle and (runs := self._next_runs()):
            need = self._needs[runs[0].key.function, runs[0].key.method]
            host = self._best_host(need)
            rank = self._idle[host].pop()
            if not self._idle[host]:
                del self._idle[host]
            places = self._take(need, need.seats, host) if self._floor else []
            lease = self._leases[rank] = _Lease(next(self._numbers), need, places)
            yield rank, Batch(runs, Grant(lease.number, list(places)))

    def end(self, rank: int) -> None:
        """Its batch has come back."""
        self._idle.setdefault(self._host_of[rank], []).append(rank)
        for place in self._leases.pop(rank).places:
            assert self._floor is not None
            self._floor.give_back(place)

    def _next_runs(self) -> list[Run]:
        if self._floor is None:
            return self._schedule.take()
        can_start = functools.cache(self._can_start)
        return self._schedule.take(lambda function, label: can_start(self._needs[function, label]))

    def _can_start(self, need: Need) -> bool:
        assert self._floor is not None
        if need.is_plain:
            return any(self._floor.room(host, None) for host in self._idle)
        least = self._seats_in_all(need.resources, need.seats) if need.is_timed else 1
        trial = self._take(need, least, self._best_host(need))
        for place in trial:
            self._floor.give_back(place)
        return len(trial) == least or (self.is_idle and bool(trial))

    def _best_host(self, need: Need) -> int:
        """Of those with an idle rank, the fullest that has as many of the seats as any has."""
        if (floor := self._floor) is None:
            return next(reversed(self._idle))

        def merit(host: int) -> tuple[int, int]:
            return min(floor.room(host, need.resources), need.seats), -floor.room(host, None)

        return max(reversed(self._idle), key=merit)  # rank 0 has other work, so it comes last

    def _take(self, need: Need, count: int, near: int) -> list[Place]:
        assert self._floor is not None
        return _taken(self._floor, need.resources, count, near)


def seats_in_all(hosts: Sequence[Host], resources: Resources | None, most: int) -> int:
    """That these hosts have room for at once, up to `most`."""
    return len(_taken(Floor(hosts), resources, most, 0))


def _taken(floor: Floor, resources: Resources | None, most: int, near: int) -> list[Place]:
    return list(itertools.islice(iter(lambda: floor.take(resources, near), None), most))
