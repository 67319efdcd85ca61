"""Letters between ranks. While runs are under way, its thread makes all of a rank's MPI calls.

mpi4py's executor cannot send work to a chosen rank, and a blocking receive would burn a core. So
the thread polls, the less often the longer nothing has happened.
"""

import contextlib
import os
import queue
import select
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

from snm_hpc.cluster._world import CRASH
from snm_hpc.running._messages import Kind, Letter

if TYPE_CHECKING:
    from snm_hpc.cluster._world import Intracomm

_ALERT_PAUSE, _LONGEST_PAUSE = 1e-3, 0.05  # seconds; poll takes none below the first
_PAUSE_SHARE = 0.002  # of a long quiet, up to ten alert pauses
_TAG = 1


class Post:
    """Any thread may send. The methods for pipes are for its own.

    `is_alert` says whether a letter may come that cannot wait for the longest pause.
    """

    def __init__(
        self,
        communicator: "Intracomm",
        deliver: Callable[[Letter], None],
        is_alert: Callable[[], bool],
    ) -> None:
        self._communicator, self._rank = communicator, communicator.rank
        self._deliver, self._is_alert = deliver, is_alert
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._bell = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._poll, self._watched = select.poll(), {self._bell: self._make_calls}
        self._poll.register(self._bell, select.POLLIN)
        self._sending: list[Any] = []  # MPI's requests
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, to: int, kind: Kind, body: Any, line: int = 0) -> None:
        letter = Letter(self._rank, kind, body, line)
        if threading.current_thread() is self._thread:
            self._send(to, letter)
        else:
            self.call_soon(partial(self._send, to, letter))

    def call_soon(self, function: Callable[[], None]) -> None:
        self._calls.put(function)
        os.eventfd_write(self._bell, 1)

    def watch(self, pipe: Connection, on_readable: Callable[[], None]) -> None:
        self._watched[pipe.fileno()] = on_readable
        self._poll.register(pipe, select.POLLIN)

    def forget(self, pipe: Connection) -> None:
        del self._watched[pipe.fileno()]
        self._poll.unregister(pipe)

    def close(self) -> None:
        """All ranks call this. It returns when no letter is under way, as MPI demands."""
        self.call_soon(partial(setattr, self, "_is_closing", True))
        self._thread.join()
        os.close(self._bell)

    def _run(self) -> None:
        try:
            active_at = time.monotonic()
            while not self._is_closing:
                pause = self._pause_after(time.monotonic() - active_at)
                if self._read_pipes(pause) | self._receive(self._deliver):
                    active_at = time.monotonic()
            self._drain()
        except BaseException:  # a fault of ours; the other ranks would wait for ever
            traceback.print_exc()
            sys.stderr.flush()
            self._communicator.Abort(CRASH)

    def _pause_after(self, quiet: float) -> float:
        """It doubles at first. Each look takes time from whatever computes on this core."""
        most = _LONGEST_PAUSE
        if self._sending or self._is_alert():
            most = min(max(_PAUSE_SHARE * quiet, _ALERT_PAUSE), 10 * _ALERT_PAUSE)
        return min(max(quiet, _ALERT_PAUSE), most)

    def _read_pipes(self, pause: float) -> bool:
        ready = self._poll.poll(1000 * pause)
        # Taken first, since one call may close another's pipe, and a new one get its number.
        for descriptor, call in [(found, self._watched[found]) for found, _ in ready]:
            if self._watched.get(descriptor) is call:
                call()
        return bool(ready)

    def _make_calls(self) -> None:
        os.eventfd_read(self._bell)
        with contextlib.suppress(queue.Empty):
            while True:
                self._calls.get_nowait()()

    def _send(self, to: int, letter: Letter) -> None:
        if to == self._rank:
            self._deliver(letter)
        else:
            plain = letter.sender, letter.kind.value, *letter[2:]  # which pickles much faster
            self._sending.append(self._communicator.issend(plain, to, _TAG))

    def _receive(self, deliver: Callable[[Letter], None]) -> bool:
        has_any = False
        while message := self._communicator.improbe(tag=_TAG):
            sender, kind, *rest = message.recv()
            deliver(Letter(sender, Kind(kind), *rest))
            has_any = True
        self._sending = [request for request in self._sending if not request.Test()]
        return has_any

    def _drain(self) -> None:
        """The nonblocking consensus of Hoefler, Siebert and Lumsdaine: a rank joins the barrier
        once all its own letters were received, and receives until the barrier is complete."""
        barrier = None
        while barrier is None or not barrier.Test():
            self._receive(lambda _: None)
            if barrier is None and not self._sending:
                barrier = self._communicator.Ibarrier()
            time.sleep(_ALERT_PAUSE)
