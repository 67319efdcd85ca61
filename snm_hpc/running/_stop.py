"""Asking a process to stop. Imports nothing heavy, so that its handlers are in place early."""

import signal
import threading
from collections.abc import Callable
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_POLL_SECONDS = 0.05


class Stop:
    """A flag that signals set. Searches look at it between their slices.

    Attributes:
        on_request: called with each request, and with the frame that a signal interrupted.
    """

    def __init__(self) -> None:
        self.reason: str | None = None
        self.on_request: Callable[[FrameType | None], None] = lambda _: None
        self._retired = threading.Event()
        self._watcher: threading.Thread | None = None

    def request(self, reason: str, frame: FrameType | None = None) -> None:
        self.reason = self.reason or reason
        self.on_request(frame)

    def catch_signals(self) -> None:
        for number in SIGNALS:
            signal.signal(number, lambda got, frame: self.request(signal.Signals(got).name, frame))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def watch(self, was_told: Callable[[], bool]) -> None:
        """Until `retire`, poll for rank 0's stop message."""
        self._watcher = threading.Thread(target=self._watch, args=[was_told], daemon=True)
        self._watcher.start()

    def retire(self) -> None:
        self._retired.set()
        if self._watcher is not None:
            self._watcher.join()

    def _watch(self, was_told: Callable[[], bool]) -> None:
        while not self._retired.wait(_POLL_SECONDS):
            if self.reason is None and was_told():
                self.request("rank 0")
