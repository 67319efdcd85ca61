"""The pool of a run whose seats may lie on other nodes, and grow in number."""

import contextlib
import heapq
import itertools
import pickle
import queue
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection

from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.evaluation._supervisor import Request
from snm_hpc.processes._child import TICK_SECONDS
from snm_hpc.running._bench import Bench, Order, Report
from snm_hpc.running._floor import Place
from snm_hpc.running._messages import Assignment, Kind, WorkerSetup
from snm_hpc.running._stop import Stop


class SpreadPool:
    """`new_bench` makes the bench for this node, from what it is to report to."""

    def __init__(
        self,
        setup: WorkerSetup,
        assignment: Assignment,
        line: Connection,
        stop: Stop,
        new_bench: Callable[[Callable[[Report], None]], Bench],
    ) -> None:
        self._hosts, self._here, self._key = setup.hosts, setup.host, tuple(assignment.run.key)
        self._line, self._stop = line, stop
        self._arrivals: queue.SimpleQueue[Report | list[Place]] = queue.SimpleQueue()
        self._bench = new_bench(self._arrivals.put)
        self._free: list[tuple[bool, Place]] = []  # a heap, with those on this node first
        self._add(assignment.places)
        self._tickets = itertools.count()
        self._under_way: dict[int, tuple[int, Order]] = {}  # by ticket, with the request's index
        threading.Thread(target=self._listen, daemon=True).start()
        line.send({})

    def evaluate(
        self, requests: Sequence[Request], is_cancelled: Callable[[], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        waiting = deque(enumerate(requests))
        ended = self._take_in(0.0)
        while waiting or self._under_way or ended:
            if is_cancelled():
                yield from (*ended, *self._take_in(0.0))
                self._under_way.clear()
                return
            self._hand_out(waiting)
            yield from ended  # only now, since the caller writes each to disk
            ended = self._take_in(TICK_SECONDS if self._under_way or waiting else 0.0)

    def close(self) -> None:
        """The rank ends the line, and with it the evaluations on other nodes."""
        self._bench.close()

    def _hand_out(self, waiting: deque[tuple[int, Request]]) -> None:
        orders: dict[int, list[Order]] = defaultdict(list)
        while waiting and self._free:
            (index, request), (_, place) = waiting.popleft(), heapq.heappop(self._free)
            order = Order(next(self._tickets), place, request)
            self._under_way[order.ticket] = index, order
            orders[place[0].host].append(order)
        own = orders.pop(self._here, [])
        if orders:
            letters = {
                self._hosts[host].ranks[0]: self._body(some) for host, some in orders.items()
            }
            self._line.send_bytes(pickle.dumps(letters))
        for order in own:
            self._bench.start(order)

    def _body(self, orders: list[Order]) -> bytes:
        return pickle.dumps((self._key, [order.packed() for order in orders]))

    def _take_in(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The outcomes that have arrived. An error of ours is raised once they are all out."""
        ended: list[tuple[int, Outcome]] = []
        with contextlib.suppress(queue.Empty):
            while True:
                arrival, seconds = self._arrivals.get(timeout=seconds), 0.0
                if isinstance(arrival, list):
                    self._add(arrival)
                    continue
                ticket, result = arrival
                if isinstance(result, str):
                    self._stop.request(result)
                elif isinstance(result, Exception):
                    if not ended:
                        raise result
                    self._arrivals.put(arrival)
                    break
                elif ticket in self._under_way:
                    index, order = self._under_way.pop(ticket)
                    self._add([order.place])
                    ended.append((index, Outcome.unpacked(order.request.x, result)))
        return ended

    def _add(self, places: Sequence[Place]) -> None:
        for place in places:
            heapq.heappush(self._free, (place[0].host != self._here, place))

    def _listen(self) -> None:
        """Always reading, so that the rank never waits for a run that waits for it."""
        with self._line, contextlib.suppress(EOFError, OSError):
            while True:
                kind, body = self._line.recv()
                for arrival in [body] if kind == Kind.GRANT else list(map(pickle.loads, body)):
                    self._arrivals.put(arrival)
