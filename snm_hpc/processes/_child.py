"""A forked copy of this process that carries out calls, one at a time.

The pools of concurrent.futures, loky and pebble leave the programs of a killed worker running, and
the first two give up all their workers when one dies. So a pool here is a ThreadPoolExecutor whose
threads each borrow a `Child`.
"""

import contextlib
import contextvars
import ctypes
import gc
import multiprocessing
import os
import pickle
import select
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Generic, NamedTuple, TypeVar

import psutil

from snm_hpc.processes import _openmp
from snm_hpc.processes._family import (
    STOP_SIGNALS,
    Died,
    kill_family,
    kill_group,
    signal_when_orphaned,
)

Given = TypeVar("Given")
Returned = TypeVar("Returned")

TICK_SECONDS = 0.02
_LEAVING_SECONDS = 5.0
_lock = threading.Lock()  # starting one process polls the others, which is not thread-safe


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)


class GivenUp(Exception):
    """The caller would wait no longer, and the child was killed."""


class Usage(NamedTuple):
    resident_bytes: int
    open_files: int


class Child(Generic[Given, Returned]):
    """Calls `function`, which need not be picklable, and must not raise.

    After a death the next call starts a new process. `on_leaving` runs there at an orderly end.
    """

    def __init__(
        self, function: Callable[[Given], Returned], on_leaving: Callable[[], None] = lambda: None
    ) -> None:
        self._function, self._on_leaving = function, on_leaving
        self._process: BaseProcess | None = None
        self._has_ended = threading.Event()
        self.pid: int | None = None

    def start(self) -> None:
        if self._process is not None:
            return
        with _lock, warnings.catch_warnings():
            # Our other threads only wait for their own children, and hold no lock that this needs.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            self._pipe, far_end = multiprocessing.Pipe()
            process = multiprocessing.get_context("fork").Process(
                target=self._serve, args=(far_end, os.getpid())
            )
            self._fork(process)
            far_end.close()
        self._process, self.pid = process, process.pid
        self._arrival = select.poll()
        self._arrival.register(self._pipe, select.POLLIN)

    def call(self, given: Given, gives_up: Callable[[], bool] = lambda: False) -> Returned:
        """Raises Died or GivenUp. `gives_up` is asked every 20 ms."""
        if not self._is_alive():  # it may have died while it was idle, which is no call's fault
            self.kill()
            self.start()
        with contextlib.suppress(EOFError, OSError):
            self._pipe.send_bytes(pickle.dumps((given,)))
            while not self._arrival.poll(1000 * TICK_SECONDS):
                if not self._is_alive():  # a process that it forked holds the pipe open
                    raise EOFError
                if gives_up():
                    self.kill()
                    raise GivenUp
            return self._pipe.recv()
        raise Died(self._collect(1.0))

    def usage(self) -> Usage:
        """Zeros without a process."""
        with contextlib.suppress(psutil.Error):
            if self.pid is not None:
                process = psutil.Process(self.pid)
                return Usage(process.memory_info().rss, process.num_fds())
        return Usage(0, 0)

    def ask_to_leave(self) -> None:
        if self._process is not None:
            with contextlib.suppress(OSError):
                self._pipe.send(())

    def close(self) -> None:
        self.ask_to_leave()
        self._collect(_LEAVING_SECONDS)

    def kill(self) -> None:
        self._collect(0.0)

    def _fork(self, process: BaseProcess) -> None:
        """A new thread forks beside GNU OpenMP, and for a thread whose own stack may be small.

        It stays, since the child would die with it.
        """
        if threading.current_thread() is threading.main_thread() and not _openmp.is_loaded():
            process.start()
            return
        started, context = Future[None](), contextvars.copy_context()
        has_ended = self._has_ended = threading.Event()

        def fork_and_stay() -> None:
            try:
                context.run(process.start)
            except BaseException as error:
                started.set_exception(error)
            else:
                started.set_result(None)
                has_ended.wait()

        _openmp.start_thread_with_full_stack(fork_and_stay)
        started.result()

    def _is_alive(self) -> bool:
        with _lock:
            return self._process is not None and self._process.is_alive()

    def _collect(self, patience: float) -> int:
        """Ends the process and all that it started, and returns its exit code."""
        process, pid = self._process, self.pid
        if process is None or pid is None:
            return 0
        if patience and self._is_alive():
            multiprocessing.connection.wait([process.sentinel], patience)
        (kill_family if self._is_alive() else kill_group)(pid)
        with _lock:
            process.join()
            code = process.exitcode or 0
            process.close()
            self._pipe.close()
        self._process = self.pid = None
        self._has_ended.set()
        return code

    def _serve(self, pipe: Connection, parent: int) -> None:
        os.setpgid(0, 0)
        signal_when_orphaned(parent, signal.SIGKILL)
        for number in (*STOP_SIGNALS, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        gc.freeze()  # a collection would copy every page of the parent's objects
        flush_c_streams = ctypes.CDLL(None).fflush
        while message := pipe.recv():
            answer = self._function(*message)
            with contextlib.suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()  # the next call may crash
            flush_c_streams(None)
            pipe.send_bytes(pickle.dumps(answer))
        self._on_leaving()
