"""An outside program as an objective."""

import errno
import os
import select
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath
from types import MappingProxyType
from typing import Any, NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.problems._returned import Reading
from snm_hpc.processes._child import TICK_SECONDS
from snm_hpc.processes._family import Died, kill_family, kill_group
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._directories import DirectorySpec
from snm_hpc.programs._output import Output
from snm_hpc.programs._reading import Reader, Unreadable
from snm_hpc.programs._templates import Values, filled, place_of, source_of

CANNOT_START = 126  # the code that a shell gives for that
_SCRIPTS = (".py", ".sh", ".r", ".jl", ".pl", ".rb", ".m", ".js", ".jar", ".tcl", ".awk", ".lua")


def locate(
    words: Sequence[str], home: Path, provided: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The command as it runs in another directory, and its words that name the user's own code.

    That is a program in `home`, the job's folder, and a script there that an interpreter is given.
    Names in `provided` will be in that other directory, and stay as they are.
    """
    program, *arguments = words
    there = {place_of(name) for name in provided}
    own: list[str] = []
    path = source_of(program, home)
    if "/" in program and PurePath(program) in there:
        return list(words), own
    if "/" in program or (path.is_file() and os.access(path, os.X_OK)):
        if not path.is_file():
            raise InputError(f"there is no program {path}; the path is relative to the job file")
        if not os.access(path, os.X_OK):
            raise InputError(f"{path} is not executable; run `chmod +x` on it")
        own += [] if PurePath(program).is_absolute() else [program]
    elif found := shutil.which(program):
        path = Path(found).absolute()
    else:
        cure = "run `chmod +x` on it" if path.is_file() else "give its path"
        raise InputError(f"there is no program '{program}' in {home} or on the PATH; {cure}")
    for index, word in enumerate(arguments):
        is_script = word.lower().endswith(_SCRIPTS) and PurePath(word) not in there
        if is_script and os.path.isfile(home / word):  # noqa: PTH113 (Path raises on a long name)
            own, arguments[index] = [*own, word], str(home / word)
            break
    return [str(path), *arguments], own


class ProgramSpec(NamedTuple):
    """A function's keys that say how its program is run."""

    command: tuple[str, ...]
    directory: DirectorySpec
    stdin: str | None = None
    success: Mapping[str, Any] = MappingProxyType({})


class Execution(NamedTuple):
    """One run of a program.

    Attributes:
        code: its exit code, or minus the signal that ended it. None if it was given up.
        reading: None after a failure, of which the last line of `error` is the cause.
        has_succeeded: the program itself has, although its result may be unreadable.
        streams: the ends of its standard output and error.
    """

    code: int | None
    reading: Reading | None = None
    error: str = ""
    has_succeeded: bool = False
    cpu_seconds: float = 0.0
    streams: tuple[bytes, bytes] | None = None


class Program:
    """`home` is the job's folder. It may be run from several threads at once."""

    def __init__(self, spec: ProgramSpec, home: Path, reader: Reader) -> None:
        provided = [*spec.directory.templates, *spec.directory.files]
        self._words, self._reader = locate(spec.command, home, provided)[0], reader

    def run(
        self, folder: Path, values: Values, seat: Seat, gives_up: Callable[[], bool]
    ) -> Execution:
        """Once `gives_up`, it is killed with all that it started."""
        out, errors = self._reader.new_output(), Output()
        try:
            process = _start([filled(word, values) for word in self._words], folder, seat)
        except OSError as error:
            hint = "; check its #! line" if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
            return Execution(
                CANNOT_START, error=f"the program cannot start: {error.strerror}{hint}"
            )
        with process:
            has_ended = _follow(process, out, errors, gives_up)
            _, status, used = os.wait4(process.pid, 0)
            code = process.returncode = os.waitstatus_to_exitcode(status)
        cpu_seconds, streams = used.ru_utime + used.ru_stime, (out.end, errors.end)
        ended = Execution(code if has_ended else None, cpu_seconds=cpu_seconds, streams=streams)
        if not has_ended:
            return ended
        if code:
            said = errors.end.decode(errors="replace").strip()[-2000:]
            return ended._replace(error=f"{said}\nthe program {Died(code)}".strip())
        try:
            return ended._replace(has_succeeded=True, reading=self._reader.read(folder, out))
        except Unreadable as error:
            return ended._replace(has_succeeded=True, error=str(error))


def _start(words: list[str], folder: Path, seat: Seat, tries: int = 20) -> subprocess.Popen[bytes]:
    try:
        with seat.taken():
            return subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=seat.environment() | {b"PWD": bytes(folder)},
                process_group=0,
            )
    except OSError as error:
        # A script that was just written is busy while another thread's child has it open.
        if error.errno != errno.ETXTBSY or not tries:
            raise
    time.sleep(0.005)
    return _start(words, folder, seat, tries - 1)


def _follow(
    process: subprocess.Popen[bytes], out: Output, errors: Output, gives_up: Callable[[], bool]
) -> bool:
    """Reads until the program ends, and kills what it leaves behind. False if it was given up."""
    assert process.stdout and process.stderr
    streams = {process.stdout.fileno(): out, process.stderr.fileno(): errors}
    arrivals, pause = select.poll(), 2e-5
    for descriptor in streams:
        arrivals.register(descriptor, select.POLLIN)

    def read(seconds: float) -> bool:
        ready = arrivals.poll(1000 * seconds)
        for descriptor, _ in ready:
            if piece := os.read(descriptor, 1 << 16):
                streams[descriptor].add(piece)
            else:
                arrivals.unregister(descriptor)
                del streams[descriptor]
        return bool(ready)

    while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if gives_up():
            kill_family(process.pid)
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
    kill_group(process.pid)
    return True
