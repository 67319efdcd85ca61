"""Evaluates on this node for runs on other nodes.

This module lives in a second guardian of the node's first rank. It loads users' code once, and
forks a deputy for each run that has seats here. A deputy is to those seats what the runner is to
the seats on the run's own node.
"""

import contextlib
import os
import pickle
import signal
import threading
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._needs import need_of
from snm_hpc.processes._door import FarSide
from snm_hpc.processes._family import kill_descendants, reap_orphans
from snm_hpc.processes._guardian import scratch_directory
from snm_hpc.running._bench import Bench, Order, Report, as_sendable
from snm_hpc.running._messages import WorkerSetup
from snm_hpc.running._pools import Pools
from snm_hpc.running._relay import END
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.running._stop import Stop

_REAPING_SECONDS = 1.0
_factories: list[SearchFactory] = []


def prepare(setup: WorkerSetup) -> None:
    job = setup.job
    _factories.append(SearchFactory(job))
    for name, n in job.cells():
        if not all(need_of(job, name, label).is_plain for label in job.methods):
            with contextlib.suppress(Exception):  # its runs will fail, with the traceback
                _factories[0].callee(name, n)


def serve(setup: WorkerSetup, descriptor: int) -> None:
    """Until the rank closes the door."""
    door, scratch = FarSide(descriptor), scratch_directory()
    while True:
        reap_orphans()
        with contextlib.suppress(TimeoutError), door.accept(seconds=_REAPING_SECONDS) as pipe:
            if os.fork() == 0:
                door.close()
                _be_a_deputy(setup, pipe, scratch)


def _be_a_deputy(setup: WorkerSetup, pipe: Connection, scratch: Path) -> NoReturn:
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        with contextlib.suppress(EOFError, OSError):  # the rank is gone
            _Deputy(setup, pipe, scratch).serve()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


class _Deputy:
    def __init__(self, setup: WorkerSetup, pipe: Connection, scratch: Path) -> None:
        stop = Stop()
        stop.catch_signals()
        self._pools = Pools(setup, _factories[0], stop, scratch)
        self._pipe, self._lock = pipe, threading.Lock()
        self._bench: Bench | None = None

    def serve(self) -> None:
        try:
            for body in iter(self._pipe.recv_bytes, END):
                self._start(body)
        finally:
            if self._bench is not None:
                self._bench.close()
            kill_descendants()
        self._pipe.send_bytes(END)

    def _start(self, body: bytes) -> None:
        key, packed = pickle.loads(body)
        orders = list(map(Order.unpacked, packed))
        try:
            self._bench = self._bench or self._pools.bench_for(
                RunKey(*key), len(orders), self._report
            )
        except Exception as error:
            self._report((orders[0].ticket, as_sendable(error)))
            return
        for order in orders:
            self._bench.start(order)

    def _report(self, report: Report) -> None:
        body = pickle.dumps(report)
        with self._lock, contextlib.suppress(OSError):
            self._pipe.send_bytes(body)
