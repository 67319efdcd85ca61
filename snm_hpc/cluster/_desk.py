"""A rank while runs are under way: what it does with each letter, and with its batches."""

import contextlib
import queue
from typing import Any

from snm_hpc.cluster._post import Post
from snm_hpc.cluster._world import World
from snm_hpc.running._messages import Batch, Kind, Letter, WorkerReply
from snm_hpc.running._stop import Stop
from snm_hpc.running._worker import Worker


class Desk:
    """All ranks create and close it together. A world of one has no post."""

    def __init__(self, world: World, worker: Worker, stop: Stop) -> None:
        self._world, self._worker, self._stop = world, worker, stop
        self._batches: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[tuple[int, WorkerReply]] = queue.SimpleQueue()
        self._told: set[Kind] = set()
        self._is_busy = False
        self._post = self._relay = None
        if world.communicator is not None:
            self._post = Post(world.communicator, self._deliver, self._is_alert)
            self._relay = worker.relay_through(self._post)
            self._post.start()

    def serve(self) -> None:
        """Carries out batches until rank 0 has no more. Call it on the main thread."""
        for batch in iter(self._batches.get, None):
            reply = WorkerReply(stop_reason="an error")  # or else rank 0 would wait for ever
            try:
                reply = self._worker.perform(batch)
            finally:
                self._is_busy = False
                self.send(0, Kind.REPLY, reply)

    def send(self, rank: int, kind: Kind, body: Any) -> None:
        is_direct = rank == self._world.rank and kind != Kind.GRANT  # the relay has one thread
        if self._post is None or is_direct:
            self._deliver(Letter(rank, kind, body))
        else:
            self._post.send(rank, kind, body)

    def close(self) -> None:
        if self._post is not None:
            self._post.close()

    # For rank 0.

    def replies(self, seconds: float) -> list[tuple[int, WorkerReply]]:
        """Those that have come, with their ranks. It waits so long for the first."""
        found = []
        with contextlib.suppress(queue.Empty):
            found.append(self._replies.get(timeout=seconds))
            while True:
                found.append(self._replies.get_nowait())
        return found

    def stop_all(self) -> None:
        self._tell_once(range(1, self._world.size), Kind.STOP, "rank 0")

    def dismiss_all(self) -> None:
        self._tell_once(range(self._world.size), Kind.BATCH, None)

    def _tell_once(self, ranks: range, kind: Kind, body: Any) -> None:
        if kind not in self._told:
            self._told.add(kind)
            for rank in ranks:
                self.send(rank, kind, body)

    def _deliver(self, letter: Letter) -> None:
        if letter.kind == Kind.BATCH:
            self._is_busy = letter.body is not None
            self._batches.put(letter.body)
        elif letter.kind == Kind.REPLY:
            self._replies.put((letter.sender, letter.body))
        elif letter.kind == Kind.STOP:
            if self._stop.reason is None:
                self._stop.request(letter.body)
        elif self._relay is not None:
            self._relay.deliver(letter)

    def _is_alert(self) -> bool:
        """A rank that only computes expects no letter but a stop, and should not be disturbed."""
        if self._world.rank == 0 or self._worker.has_a_station or not self._is_busy:
            return True
        return self._relay is not None and self._relay.is_in_use
