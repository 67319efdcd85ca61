"""A program's process, from its start until nothing of it is left."""

import contextlib
import errno
import os
import select
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from snm_hpc.processes._child import TICK_SECONDS
from snm_hpc.processes._family import kill_family, kill_group
from snm_hpc.processes._seat import Seat

Listeners = Sequence[Callable[[bytes], None]]  # each is given all of a stream, piece by piece


class Start(NamedTuple):
    words: list[str]
    folder: Path
    stdin: Path | None
    seat: Seat
    environment: dict[bytes, bytes]


class Ended(NamedTuple):
    code: int | None  # or minus the signal that ended it; None if it was given up
    cpu_seconds: float


def run_process(
    start: Start, listeners: Sequence[Listeners], gives_up: Callable[[], bool]
) -> Ended:
    """`listeners` are those of standard output and error. Raises OSError if it cannot start."""
    with contextlib.ExitStack() as ours:
        streams, ends = {}, []
        with contextlib.ExitStack() as theirs:
            ends.append(os.open(start.stdin or os.devnull, os.O_RDONLY))
            theirs.callback(os.close, ends[0])
            for those in listeners:
                reading, writing = os.pipe()
                ours.callback(os.close, reading)
                theirs.callback(os.close, writing)
                streams[reading] = those
                ends.append(writing)
            process = _launch(start, ends)
        has_ended = False
        try:
            has_ended = _follow(process.pid, streams, gives_up)
        finally:
            if not has_ended:
                kill_family(process.pid)
            _, status, used = os.wait4(process.pid, 0)
            kill_group(process.pid)
            process.returncode = os.waitstatus_to_exitcode(status)
    return Ended(process.returncode if has_ended else None, used.ru_utime + used.ru_stime)


def _launch(start: Start, ends: list[int], tries: int = 20) -> subprocess.Popen[bytes]:
    words, folder, _, seat, environment = start
    try:
        with seat.taken():
            return subprocess.Popen(
                words,
                stdin=ends[0],
                stdout=ends[1],
                stderr=ends[2],
                cwd=folder,
                env=environment | {b"PWD": bytes(folder)},
                process_group=0,
            )
    except OSError as error:
        if error.errno == errno.EACCES and tries and (through := _interpreter(folder, words[0])):
            return _launch(start._replace(words=through + words), ends, 0)
        # A script that was just written is busy while another thread's child has it open.
        if error.errno != errno.ETXTBSY or not tries:
            raise
    time.sleep(0.005)
    return _launch(start, ends, tries - 1)


def is_noexec(folder: Path) -> bool:
    try:
        return bool(os.statvfs(folder).f_flag & os.ST_NOEXEC)
    except OSError:  # the program has removed it
        return False


def _interpreter(folder: Path, program: str) -> list[str]:
    """The words of a script's #! line, where the kernel runs no file in `folder` itself."""
    if not is_noexec(folder):
        return []
    with (folder / program).open("rb") as file:
        line = file.readline(256)
    return os.fsdecode(line[2:]).strip().split(None, 1) if line.startswith(b"#!") else []


def _follow(pid: int, streams: dict[int, Listeners], gives_up: Callable[[], bool]) -> bool:
    """Reads until the program ends. False if it was given up."""
    arrivals, pause = select.poll(), 2e-5
    for descriptor in streams:
        arrivals.register(descriptor, select.POLLIN)

    def read(seconds: float) -> bool:
        ready = arrivals.poll(1000 * seconds)
        for descriptor, _ in ready:
            if piece := os.read(descriptor, 1 << 16):
                for listener in streams[descriptor]:
                    listener(piece)
            else:
                arrivals.unregister(descriptor)
                del streams[descriptor]
        return bool(ready)

    while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if gives_up():
            return False
        if streams:
            read(TICK_SECONDS)
        else:
            time.sleep(pause)
            pause = min(2 * pause, TICK_SECONDS)
    # A filter behind the program, such as tee, may still be writing.
    deadline = time.monotonic() + 1.0
    while streams and time.monotonic() < deadline and read(5 * TICK_SECONDS):
        continue
    return True
