"""Carries a rank's letters about evaluations to and from the processes below it.

A run has a line to its rank. Its orders for another node go to the first rank there, whose station
starts a deputy for that run. Outcomes come back the same way, and so never pass through rank 0.
"""

import contextlib
import itertools
import pickle
import select
import threading
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, Protocol

from snm_hpc.processes._door import Door
from snm_hpc.running._floor import Place
from snm_hpc.running._messages import Grant, Kind, Letter
from snm_hpc.running._stop import Stop

END = b""
_LOOK_SECONDS = 0.05
_MOST_IN_A_LETTER = 32


class Post(Protocol):
    """It has one thread, which delivers letters and makes all the calls that it is asked for."""

    def send(self, to: int, kind: Kind, body: Any, line: int = 0) -> None: ...

    def call_soon(self, function: Callable[[], None]) -> None: ...

    def watch(self, pipe: Connection, on_readable: Callable[[], None]) -> None: ...

    def forget(self, pipe: Connection) -> None: ...


class _Line:
    def __init__(self, number: int, lease: int, pipe: Connection) -> None:
        self.number, self.lease, self.pipe = number, lease, pipe
        self.is_heard = False  # until then nobody may be reading
        self.stations: set[int] = set()  # the ranks that have a deputy for it
        self.has_ended = threading.Event()


class Relay:
    """All but `line` runs in the post's thread."""

    def __init__(
        self, rank: int, post: Post, stop: Stop, keeper: Door, station: Door | None
    ) -> None:
        self._rank, self._post, self._stop = rank, post, stop
        self._keeper, self._station = keeper, station
        self._numbers = itertools.count(1)
        self._line: _Line | None = None
        self._granted: dict[int, list[Place]] = {}  # by lease: since its batch was sent
        self._deputies: dict[tuple[int, int], Connection] = {}  # by rank and line

    @contextlib.contextmanager
    def line(self, lease: int) -> Iterator[int]:
        """For one run. Afterwards its evaluations have ended on all nodes."""
        number = next(self._numbers)
        line = _Line(number, lease, self._keeper.open(number))
        self._post.call_soon(partial(self._connect, line))
        yield number
        self._post.call_soon(partial(self._hang_up, line))
        while not (self._stop.reason or line.has_ended.wait(_LOOK_SECONDS)):
            continue

    @property
    def is_in_use(self) -> bool:
        """By a run of this rank."""
        return self._line is not None and not self._line.has_ended.is_set()

    def deliver(self, letter: Letter) -> None:
        line = self._line
        if letter.kind == Kind.GRANT:
            self._note(letter.body)
        elif letter.kind == Kind.ORDERS:
            self._to_a_deputy(letter)
        elif line is not None and line.number == letter.line:
            if letter.body[-1] == END:  # the run is over, and needs none that came with it
                line.stations.discard(letter.sender)
                if not line.stations:
                    line.has_ended.set()
            else:
                self._to_the_run(letter.kind, letter.body)

    def _note(self, grant: Grant) -> None:
        """It may come before its batch's run has a line, and a batch's later runs need it too."""
        self._granted = {grant.lease: self._granted.get(grant.lease, []) + grant.places}
        if self._line is not None and self._line.lease == grant.lease:
            self._to_the_run(Kind.GRANT, grant.places)

    def _connect(self, line: _Line) -> None:
        self._line = line
        self._post.watch(line.pipe, partial(self._from_the_run, line))

    def _hang_up(self, line: _Line) -> None:
        self._close(line.pipe)
        for rank in line.stations:
            self._post.send(rank, Kind.ORDERS, END, line.number)
        if not line.stations:
            line.has_ended.set()

    def _from_the_run(self, line: _Line) -> None:
        try:
            orders: dict[int, bytes] = line.pipe.recv()
        except (EOFError, OSError):  # its keeper will say why
            self._close(line.pipe)
            return
        if not line.is_heard:
            line.is_heard = True
            self._to_the_run(Kind.GRANT, self._granted.get(line.lease, []))
        for rank, body in orders.items():
            line.stations.add(rank)
            self._post.send(rank, Kind.ORDERS, body, line.number)

    def _to_the_run(self, kind: Kind, body: Any) -> None:
        if self._line is not None and self._line.is_heard:
            with contextlib.suppress(OSError):
                self._line.pipe.send_bytes(pickle.dumps((kind.value, body)))

    def _to_a_deputy(self, letter: Letter) -> None:
        assert self._station is not None
        client = letter.sender, letter.line
        if client not in self._deputies:
            self._deputies[client] = self._station.open()
            self._post.watch(self._deputies[client], partial(self._from_a_deputy, client))
        with contextlib.suppress(OSError):
            self._deputies[client].send_bytes(letter.body)

    def _from_a_deputy(self, client: tuple[int, int]) -> None:
        """All that it has written goes in one letter, since a batch tends to end all at once."""
        pipe, bodies, arrivals = self._deputies[client], list[bytes](), select.poll()
        arrivals.register(pipe, select.POLLIN)
        try:
            while END not in bodies[-1:] and len(bodies) < _MOST_IN_A_LETTER and arrivals.poll(0):
                bodies.append(pipe.recv_bytes())
        except (EOFError, OSError):
            self._close(pipe)
            self._post.send(0, Kind.STOP, f"rank {self._rank}, whose deputy for a run died,")
        if END in bodies[-1:]:
            self._close(self._deputies.pop(client))
        if bodies:
            self._post.send(client[0], Kind.OUTCOMES, bodies, client[1])

    def _close(self, pipe: Connection) -> None:
        if not pipe.closed:
            self._post.forget(pipe)
            pipe.close()
