"""Asking a rank to stop. Imports nothing heavy, so that its handlers are in place early."""

import signal
import threading
import time
from collections.abc import Callable
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.3  # for an evaluation that is under way


class Interrupted(BaseException):
    """Raised inside a slow objective. Not an Exception, so that the objective lets it pass."""


class Stop:
    """A flag that signals set. Searches look at it between their slices."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._deadline = float("inf")
        self._may_interrupt: Callable[[FrameType | None], bool] = lambda _: False
        self._retired = threading.Event()
        self._watcher: threading.Thread | None = None

    def request(self, reason: str) -> None:
        if self.reason is None:
            self.reason, self._deadline = reason, time.monotonic() + _GRACE_SECONDS

    def catch_signals(self) -> None:
        for number in SIGNALS:
            signal.signal(number, self._on_signal)

    def watch(
        self, was_told: Callable[[], bool], may_interrupt: Callable[[FrameType | None], bool]
    ) -> None:
        """Until `retire`, poll for rank 0's stop message, and cut a slow evaluation short."""
        self._may_interrupt = may_interrupt
        self._watcher = threading.Thread(target=self._watch, args=[was_told], daemon=True)
        self._watcher.start()

    def retire(self) -> None:
        self._retired.set()
        if self._watcher is not None:
            self._watcher.join()

    def _watch(self, was_told: Callable[[], bool]) -> None:
        main = threading.main_thread().ident or 0
        while not self._retired.wait(_POLL_SECONDS):
            if self.reason is None and was_told():
                self.request("rank 0")
            if time.monotonic() > self._deadline:
                signal.pthread_kill(main, signal.SIGUSR1)  # wakes it from any wait
                self._retired.wait(_GRACE_SECONDS)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.request(signal.Signals(number).name)
        if time.monotonic() > self._deadline and self._may_interrupt(frame):
            raise Interrupted
