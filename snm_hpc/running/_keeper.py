"""Runs users' code for one rank, so that a crash, a hang or a leak costs at most that run.

This module lives in the rank's guardian, which loads the solvers but never a user's code. A child
of it, the runner, carries out whole runs, so a cheap objective pays nothing for its containment.
The search's vitals lie in shared memory: if the runner dies, they tell how far it got, and where.
"""

import atexit
import contextlib
import ctypes
import gc
import io
import math
import mmap
import os
import signal
import time
from types import FrameType

import numpy as np
import psutil

from snm_hpc._errors import InputError, Interrupted
from snm_hpc.campaign._job import Run
from snm_hpc.problems._problem import is_in_objective
from snm_hpc.processes._child import Child, GivenUp, Usage
from snm_hpc.processes._door import FarSide
from snm_hpc.processes._family import Died, kill_descendants, reap_orphans
from snm_hpc.processes._guardian import scratch_directory
from snm_hpc.running._conclusion import Ended, conclude, where_it_failed
from snm_hpc.running._messages import Assignment, WorkerReply, WorkerSetup
from snm_hpc.running._runner import Runner
from snm_hpc.running._stop import SIGNALS, Stop
from snm_hpc.solvers._ending import in_users_sign
from snm_hpc.solvers._summary import Budget, Status, Summary
from snm_hpc.solvers.search._vitals import Vitals, new_vitals, vitals_bytes

_GRACE_SECONDS = 0.3  # past wall_seconds, for the runner to end by itself
_STOP_SECONDS = 1.0  # likewise after a stop signal
_LEAK = Usage(resident_bytes=100_000_000, open_files=100)  # a runner that grew so is replaced


class _Keeper:
    def __init__(self, setup: WorkerSetup, door: FarSide) -> None:
        self._setup, self._stop = setup, Stop()
        self._memory = mmap.mmap(-1, vitals_bytes(max(n for _, n in setup.job.cells())))
        self._vitals = new_vitals(1, Budget(1), self._memory)
        self._runner = Runner(setup, self._stop, self._memory, scratch_directory(), door)
        self._child: Child[Assignment | None, WorkerReply | str] = Child(
            self._serve, _leave_politely
        )
        self._first_usage = Usage(0, 0)
        self._has_evaluated = False  # the runner itself has called users' code
        self._stopped_at = math.inf
        self._stop.on_request = self._pass_on
        self._stop.catch_signals()

    def prepare(self) -> None:
        self._runner.searches.load_solvers(lambda: self._stop.reason is None)
        with contextlib.suppress(GivenUp):
            self._start_runner()

    def perform(self, assignment: Assignment) -> WorkerReply:
        run = assignment.run
        is_apart = self._runner.searches.evaluates_apart(run.key)
        if is_apart and self._has_evaluated:  # threads of a user's library do not survive a fork
            self.close()
        np.frombuffer(self._memory, np.uint8, vitals_bytes(run.key.n))[:] = 0
        vitals = self._vitals = new_vitals(run.key.n, run.budget, self._memory)
        watch = _Watch(vitals, run.budget)
        try:
            if self._child.pid is None:
                self._start_runner()
            self._has_evaluated |= not is_apart
            reply = self._child.call(assignment, lambda: self._gives_up(watch))
        except (Died, GivenUp, InputError) as cause:
            self.close()
            return self._salvage(run, watch, cause)
        grown = (
            now - first for now, first in zip(self._child.usage(), self._first_usage, strict=True)
        )
        if any(more > limit for more, limit in zip(grown, _LEAK, strict=True)):
            self.close()
        assert isinstance(reply, WorkerReply)
        return reply

    def close(self) -> None:
        self._child.close()
        self._has_evaluated = False
        kill_descendants()

    def _start_runner(self) -> None:
        try:
            problem = self._child.call(None, self._is_too_slow_to_stop)
        except Died as death:
            problem = f"loading your code failed: the process {death}"
        if problem and not self._stop.reason:
            raise InputError(str(problem))
        self._first_usage = self._child.usage()

    def _gives_up(self, watch: "_Watch") -> bool:
        reap_orphans(spared=self._child.pid)
        is_saving = self._vitals.slice.has_begun and not self._vitals.slice.is_open
        if self._is_too_slow_to_stop() and not is_saving:
            return True
        return watch.is_overdue(self._child.pid)

    def _is_too_slow_to_stop(self) -> bool:
        return time.monotonic() > self._stopped_at + _STOP_SECONDS

    def _salvage(self, run: Run, watch: "_Watch", cause: Exception) -> WorkerReply:
        if isinstance(cause, Died) and -cause.code in SIGNALS:
            time.sleep(0 if self._stop.reason else _STOP_SECONDS)  # ours may be on its way
        if self._stop.reason:
            return WorkerReply(stop_reason=self._stop.reason)
        searches, vitals, error = self._runner.searches, self._vitals, str(cause)
        summary = watch.summary(
            Status.MAX_WALL_SECONDS if isinstance(cause, GivenUp) else Status.FAILED
        )
        function = self._setup.job.functions[run.key.function]
        x_best = searches.space(*run.key[:2]).to_user(summary.x_best)
        summary = in_users_sign(summary, function.sign)._replace(x_best=x_best)
        where = where_it_failed(self._setup, searches, run.key, vitals)
        if isinstance(cause, Died):
            who = "the objective" if where.startswith("at") else "the solver" if where else "it"
            hint = ", perhaps for lack of memory" * (cause.code == -signal.SIGKILL)
            error = f"{where}{who} {cause}{hint}"
        elif isinstance(cause, GivenUp) and not summary.evaluations:
            error = f"{where}no evaluation ended within wall_seconds"
            summary = summary._replace(status=Status.FAILED)
        return conclude(self._setup, searches, run, Ended(summary, error))

    def _pass_on(self, _: FrameType | None) -> None:
        self._vitals.entry.is_cancelled = True
        self._stopped_at = min(self._stopped_at, time.monotonic())
        if (pid := self._child.pid) is not None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGUSR1)

    # The rest runs in the runner.

    def _serve(self, assignment: Assignment | None) -> WorkerReply | str:
        """Given None, it loads the user's code, and returns the error, or "" if that worked."""
        if assignment is not None:
            return self._runner.perform(assignment)
        atexit._clear()
        self._stop.on_request = self._interrupt
        self._stop.catch_signals()
        try:
            self._runner.searches.prepare(True, lambda: self._stop.reason is None)
        except InputError as error:
            return str(error)
        return ""

    def _interrupt(self, frame: FrameType | None) -> None:
        self._vitals.entry.is_cancelled = True
        if is_in_objective(frame):
            raise Interrupted


class _Watch:
    """Follows a run from outside."""

    def __init__(self, vitals: Vitals, budget: Budget) -> None:
        self._vitals, self._limit = vitals, (budget.wall_seconds or math.inf) + _GRACE_SECONDS
        self._seen = -1  # evaluations at the last look
        self._cpu_seconds = 0.0  # of the runner, when it was given up

    def is_overdue(self, pid: int | None) -> bool:
        """Only if no evaluation has ended since the last look: a kill then tears no update."""
        before, self._seen = self._seen, self._vitals.gate.state.evaluations
        is_late = self._vitals.wall_seconds(time.monotonic()) > self._limit
        if not (is_late and self._vitals.slice.is_open and before == self._seen):
            return False
        with contextlib.suppress(psutil.Error):
            self._cpu_seconds = sum(psutil.Process(pid).cpu_times()[:4])
        return True

    def summary(self, status: Status) -> Summary:
        vitals = self._vitals
        if not vitals.slice.has_begun:
            return Summary.of_failure()
        summary = vitals.summary(status)
        under_way = max(self._cpu_seconds - vitals.slice.cpu_began, 0.0)
        return summary._replace(
            cpu_seconds=max([summary.cpu_seconds + under_way, *summary.trace.cpu_seconds[-1:]]),
            wall_seconds=vitals.wall_seconds(time.monotonic()),
        )


def _leave_politely() -> None:
    """Users' code expects its exit handlers to run, and its open files to be written."""
    atexit._run_exitfuncs()
    for found in gc.get_objects():
        if issubclass(type(found), io.IOBase):
            with contextlib.suppress(Exception):
                found.flush()
    ctypes.CDLL(None).exit(0)


# What the rank calls, through its guardian.

_keepers: list[_Keeper] = []


def prepare(setup: WorkerSetup, door: int) -> None:
    _keepers.append(_Keeper(setup, FarSide(door)))
    _keepers[0].prepare()


def perform(assignment: Assignment) -> WorkerReply:
    return _keepers[0].perform(assignment)


def close() -> None:
    for keeper in _keepers:
        keeper.close()
