"""Ending a process together with all that it started. Linux only."""

import contextlib
import ctypes
import os
import signal
import time

import psutil

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_STEP_SECONDS = 3.0  # for srun to end its tasks


class Died(Exception):
    """A process ended without an answer. As text, it completes "The process ..."."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code  # as subprocess gives it: minus the signal, if one ended it

    def __str__(self) -> str:
        if self.code >= 0:
            return f"exited with code {self.code}"
        with contextlib.suppress(ValueError):
            name = signal.Signals(-self.code).name
            return f"was killed by {name} ({signal.strsignal(-self.code)})"
        return f"was killed by signal {-self.code}"


def signal_when_orphaned(parent: int, number: signal.Signals) -> None:
    """The kernel sends it once the thread that started this process is gone, however it ended."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(number), 0, 0, 0)
    if os.getppid() != parent:
        signal.raise_signal(number)


def adopt_orphans() -> None:
    """A descendant whose parent ends becomes our child, so that none can slip away."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def reap_orphans(spared: int | None = None) -> None:
    with contextlib.suppress(ChildProcessError):
        while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if ended.si_pid == spared:
                return
            os.waitpid(ended.si_pid, 0)


def kill_group(leader: int) -> None:
    """What is left of a child's group, with all that it started. Quick once the child is reaped."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, 0)
        _kill([relative for pid in psutil.pids() for relative in _family_if_in(leader, pid)])
        os.killpg(leader, signal.SIGKILL)


def kill_family(leader: int) -> None:
    """A living child of ours, its group, and descendants that have left that, as MPI ranks do."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(leader)
        _kill([process, *process.children(recursive=True)])
    kill_group(leader)


def kill_descendants() -> None:
    """For a process that adopts orphans. It repeats, since a process may fork as it is killed."""
    for _ in range(20):
        if not (descendants := psutil.Process().children(recursive=True)):
            return
        _kill(descendants)
        psutil.wait_procs(descendants, timeout=0.05)


def _family_if_in(group: int, pid: int) -> list[psutil.Process]:
    with contextlib.suppress(OSError, psutil.Error):
        if os.getpgid(pid) == group:
            process = psutil.Process(pid)
            return [process, *process.children(recursive=True)]
    return []


def _kill(processes: list[psutil.Process]) -> None:
    """The tasks of an srun are not its descendants, and outlive it unless it ends them itself."""
    launchers = list(filter(_is_a_running_srun, processes))
    _send(signal.SIGKILL, [process for process in processes if process not in launchers])
    _send(signal.SIGTERM, launchers)
    deadline = time.monotonic() + _STEP_SECONDS
    while any(map(_is_a_running_srun, launchers)) and time.monotonic() < deadline:
        time.sleep(0.01)
    _send(signal.SIGKILL, launchers)


def _send(number: signal.Signals, processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def _is_a_running_srun(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.name() == "srun" and process.status() != psutil.STATUS_ZOMBIE
    return False
