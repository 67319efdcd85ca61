"""Calls a Python or numba objective, here or in processes of its own."""

import contextlib
import math
import queue
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._attempt import Attempt, Ending, cpu_time
from snm_hpc.processes._child import Child, GivenUp
from snm_hpc.processes._family import Died

_LEAK_BYTES = 500_000_000  # beyond its size after the first call: a process is then replaced
_LOOK_EVERY = 16  # calls

Function = Callable[[Floats], float]


class InProcess:
    def __init__(self, function: Function) -> None:
        self._function = function

    def attempt(self, x: Floats, folder: Path | None, gives_up: Callable[[], bool]) -> Attempt:
        return _attempt(self._function, (x, folder))

    def close(self) -> None:
        return


class InChildren:
    """One process for each core."""

    def __init__(self, function: Function, cores: int) -> None:
        self._children = [Child(partial(_attempt, function)) for _ in range(cores)]
        self._idle: queue.SimpleQueue[_Borrowed] = queue.SimpleQueue()
        for child in self._children:
            child.start()
            self._idle.put(_Borrowed(child))

    def attempt(self, x: Floats, folder: Path | None, gives_up: Callable[[], bool]) -> Attempt:
        borrowed = self._idle.get()
        try:
            attempt = borrowed.child.call((x, folder), gives_up)
            borrowed.replace_if_leaky()
            return attempt
        except Died as death:
            return Attempt(Ending.CRASH, error=f"the objective {death}", signal=max(-death.code, 0))
        except GivenUp:
            return Attempt(Ending.TIMEOUT)
        finally:
            self._idle.put(borrowed)

    def close(self) -> None:
        for child in self._children:
            child.ask_to_leave()
        for child in self._children:
            child.close()


class _Borrowed:
    def __init__(self, child: Child[tuple[Floats, Path | None], Attempt]) -> None:
        self.child = child
        self._pid: int | None = None
        self._calls = self._first_bytes = 0

    def replace_if_leaky(self) -> None:
        self._calls += 1
        if self._pid != self.child.pid:
            self._pid, self._first_bytes = self.child.pid, self.child.usage().resident_bytes
        elif self._calls % _LOOK_EVERY == 0:
            grown = self.child.usage().resident_bytes - self._first_bytes
            if grown > _LEAK_BYTES:
                self.child.close()


def _attempt(function: Function, given: tuple[Floats, Path | None]) -> Attempt:
    (x, folder), began = given, cpu_time()
    try:
        with contextlib.chdir(folder) if folder else contextlib.nullcontext():
            value = function(x)
    except (Exception, SystemExit, KeyboardInterrupt):
        return Attempt(Ending.ERROR, math.nan, cpu_time() - began, traceback.format_exc().strip())
    ending = Ending.OK if math.isfinite(value) else Ending.NOT_FINITE
    return Attempt(ending, value, cpu_time() - began)
