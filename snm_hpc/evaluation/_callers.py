"""One attempt at a point: by a Python function, here or in a child process, or by a program."""

import contextlib
import math
import pickle
import random
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._outcome import (
    NO_SEED,
    Ending,
    Outcome,
    Packed,
    packed_floats,
    unpacked_floats,
)
from snm_hpc.problems._returned import Reading
from snm_hpc.processes import _openmp
from snm_hpc.processes._child import Child, GivenUp
from snm_hpc.processes._clock import cpu_time
from snm_hpc.processes._family import Died
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._program import Program
from snm_hpc.programs._templates import Values

_LEAK_BYTES = 500_000_000  # beyond its size after the first call: a process is then replaced
_LOOK_EVERY = 16  # calls

PythonObjective = Callable[[Floats, int], Reading]  # of a point and a seed


class Call(NamedTuple):
    x: Floats
    seed: int
    seat: Seat
    folder: Path | None  # the evaluation's own, if it has one
    values: Values  # by name, for a program


class Attempt(NamedTuple):
    outcome: Outcome
    signal: int = 0  # that ended the process
    streams: tuple[bytes, bytes] | None = None  # the ends of a program's standard output and error


class Caller(Protocol):
    """It may be used from several threads at once."""

    def attempt(self, call: Call, gives_up: Callable[[], bool]) -> Attempt:
        """Once `gives_up`, it kills the call, which is a TIMEOUT."""

    def close(self) -> None: ...


def outcome_of(x: Floats, reading: Reading, cpu_seconds: float) -> Outcome:
    value, residuals, outputs, line = reading
    ending = Ending.OK if math.isfinite(value) else Ending.NOT_FINITE
    return Outcome(x, value, ending, residuals, outputs, cpu_seconds=cpu_seconds, line=line)


class InProcess:
    def __init__(self, function: PythonObjective) -> None:
        self._function = function

    def attempt(self, call: Call, gives_up: Callable[[], bool]) -> Attempt:
        began = cpu_time()
        try:
            with contextlib.chdir(call.folder) if call.folder else contextlib.nullcontext():
                reading = self._function(call.x, call.seed)
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            failure = Outcome(call.x, ending=Ending.ERROR, cpu_seconds=cpu_time() - began)
            return Attempt(failure._replace(error=traceback.format_exc().strip(), exception=error))
        return Attempt(outcome_of(call.x, reading, cpu_time() - began))

    def close(self) -> None:
        return


class InChildren:
    """One process for each seat in use. They are forked, so the function need not be picklable.

    `workers` of them start at once. A process keeps its seat, since its threads stay on those
    cores and its libraries on those GPUs.
    """

    def __init__(self, function: PythonObjective, workers: int) -> None:
        self._function, self._lock = function, threading.Lock()
        self._processes: list[_Process] = []
        self._unseated = [self._new_process() for _ in range(workers)]
        self._idle: dict[Seat, list[_Process]] = defaultdict(list)
        for process in self._unseated:
            process.child.start()

    def attempt(self, call: Call, gives_up: Callable[[], bool]) -> Attempt:
        with self._lock:
            idle = self._idle[call.seat]
            process = (idle or self._unseated or [self._new_process()]).pop()
        try:
            return process.attempt(call, gives_up)
        finally:
            idle.append(process)

    def close(self) -> None:
        for process in self._processes:
            process.child.ask_to_leave()
        for process in self._processes:
            process.child.close()

    def _new_process(self) -> "_Process":
        process = _Process(partial(_in_a_child, self._function))
        if _openmp.numba_uses_it():  # it refuses a child, but not a grandchild
            process = _Process(partial(_in_a_grandchild, process))
        self._processes.append(process)
        return process


class _Process:
    """It is replaced when it has died, or has grown too much."""

    def __init__(self, function: Callable[[Packed], Packed]) -> None:
        self.child = Child(function)
        self._pid: int | None = None
        self._calls = self._first_bytes = 0

    def attempt(self, call: Call, gives_up: Callable[[], bool] = lambda: False) -> Attempt:
        try:
            outcome, signal = self.child.call(_packed(call), gives_up)
        except Died as death:
            failure = Outcome(call.x, ending=Ending.CRASH, error=f"the objective {death}")
            return Attempt(failure, max(-death.code, 0))
        except GivenUp:
            return Attempt(Outcome(call.x, ending=Ending.TIMEOUT))
        except BaseException:  # Ctrl-C
            self.child.kill()
            raise
        self._replace_if_leaky()
        return Attempt(Outcome.unpacked(call.x, outcome), signal)

    def _replace_if_leaky(self) -> None:
        self._calls += 1
        if self._pid != self.child.pid:
            self._pid, self._first_bytes = self.child.pid, self.child.usage().resident_bytes
        elif self._calls % _LOOK_EVERY == 0:
            grown = self.child.usage().resident_bytes - self._first_bytes
            if grown > _LEAK_BYTES:
                self.child.close()


def _packed(call: Call) -> Packed:
    return packed_floats(call.x), call.seed, tuple(call.seat), call.folder


def _unpacked(packed: Packed) -> Call:
    x, seed, seat, folder = packed
    return Call(unpacked_floats(x), seed, Seat(*seat), folder, {})


def _in_a_grandchild(process: _Process, packed: Packed) -> Packed:
    attempt = process.attempt(_unpacked(packed))
    return attempt.outcome.packed(), attempt.signal


def _in_a_child(function: PythonObjective, packed: Packed) -> Packed:
    call = _unpacked(packed)
    if call.seed != NO_SEED:  # or else every child would draw the numbers that its parent would
        random.seed(call.seed)
        np.random.seed(call.seed)  # noqa: NPY002
    call.seat.take_for_good()
    outcome = InProcess(function).attempt(call, lambda: False).outcome
    try:
        pickle.loads(pickle.dumps(outcome.exception))
    except Exception:  # not every exception survives that
        outcome = outcome._replace(exception=None)
    return outcome.packed(), 0


class AsProgram:
    def __init__(self, program: Program) -> None:
        self._program = program

    def attempt(self, call: Call, gives_up: Callable[[], bool]) -> Attempt:
        assert call.folder is not None
        ran = self._program.run(call.folder, call.values, call.seat, gives_up)
        if ran.reading is not None:
            return Attempt(outcome_of(call.x, ran.reading, ran.cpu_seconds))
        failure = Outcome(call.x, cpu_seconds=ran.cpu_seconds, error=ran.error)
        if ran.code is None:
            return Attempt(failure._replace(ending=Ending.TIMEOUT), streams=ran.streams)
        if ran.has_succeeded:
            return Attempt(failure._replace(ending=Ending.NO_RESULT), streams=ran.streams)
        ending = Ending.CRASH if ran.code < 0 else Ending.ERROR
        signal = max(-ran.code, ran.code - 128, 0)  # a shell exits with 128 + its child's signal
        return Attempt(failure._replace(ending=ending), signal, ran.streams)

    def close(self) -> None:
        return
