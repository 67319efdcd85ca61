"""Asking a process to stop. Imports nothing heavy, so that its handlers are in place early."""

import signal
from collections.abc import Callable
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class Stop:
    """A flag that signals set. Searches look at it between their slices.

    Attributes:
        on_request: called with each request, and with the frame that a signal interrupted.
    """

    def __init__(self) -> None:
        self.reason: str | None = None
        self.on_request: Callable[[FrameType | None], None] = lambda _: None

    def request(self, reason: str, frame: FrameType | None = None) -> None:
        self.reason = self.reason or reason
        self.on_request(frame)

    def catch_signals(self) -> None:
        for number in SIGNALS:
            signal.signal(number, lambda got, frame: self.request(signal.Signals(got).name, frame))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
