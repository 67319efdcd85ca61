"""Opens new pipes to the processes below a guardian, which are forked long after it started.

A process that is killed may leave half a message in its pipe. So each piece of work gets a new one.
"""

import contextlib
import multiprocessing
import os
import socket
from multiprocessing.connection import Connection


class Door:
    """The near side. The guardian is to inherit `far_side`."""

    def __init__(self) -> None:
        self._near, self._far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.far_side = self._far.fileno()

    def let_go(self) -> None:
        """Of the far side, once the guardian has it."""
        self._far.close()

    def open(self, number: int = 0) -> Connection:
        """If the far side is gone, the pipe is at its end."""
        near, far = multiprocessing.Pipe()
        with far, contextlib.suppress(OSError):
            socket.send_fds(self._near, [b"%d" % number], [far.fileno()])
        return near

    def close(self) -> None:
        self._near.close()


class FarSide:
    def __init__(self, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self._socket = socket.socket(fileno=descriptor)

    def accept(self, number: int = 0, seconds: float | None = None) -> Connection:
        """Skips the pipes with other numbers, which nobody came for.

        Raises TimeoutError, or EOFError once the door is closed.
        """
        self._socket.settimeout(seconds)
        while True:
            found, descriptors, *_ = socket.recv_fds(self._socket, 32, 1)
            if not descriptors:
                raise EOFError
            os.set_inheritable(descriptors[0], False)
            if int(found) == number:
                return Connection(descriptors[0])
            os.close(descriptors[0])

    def close(self) -> None:
        self._socket.close()
