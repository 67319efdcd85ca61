"""An outside program as an objective."""

import errno
import math
import os
import re
import select
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._attempt import Attempt, Ending
from snm_hpc.processes._child import TICK_SECONDS
from snm_hpc.processes._family import Died, kill_family, kill_group
from snm_hpc.programs._output import Output
from snm_hpc.programs._templates import filled, place_of, source_of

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


class Command:
    """Runs `words`, with each {{name}} replaced by what `texts_at` gives for x."""

    def __init__(
        self,
        words: Sequence[str],
        texts_at: Callable[[Floats], Mapping[str, str]],
        result_file: str | None,
        pattern: str | None,
    ) -> None:
        self._words, self._texts_at, self._result_file = words, texts_at, result_file
        self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)

    def attempt(self, x: Floats, folder: Path | None, gives_up: Callable[[], bool]) -> Attempt:
        assert folder is not None
        texts = self._texts_at(x)
        out, errors = Output(self._pattern, self._result_file is None), Output()
        try:
            process = _start([filled(word, texts) for word in self._words], folder)
        except OSError as error:
            hint = "; check its #! line" if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
            return Attempt(Ending.ERROR, error=f"the program cannot start: {error.strerror}{hint}")
        with process:
            has_ended = _follow(process, out, errors, gives_up)
            _, status, used = os.wait4(process.pid, 0)
            code = process.returncode = os.waitstatus_to_exitcode(status)
        failure = Attempt(
            Ending.TIMEOUT, cpu_seconds=used.ru_utime + used.ru_stime, output=(out.end, errors.end)
        )
        if not has_ended:
            return failure
        if code:
            said = errors.end.decode(errors="replace").strip()[-2000:]
            return failure._replace(
                ending=Ending.ERROR if code > 0 else Ending.CRASH,
                error=f"{said}\nthe program {Died(code)}".strip(),
                signal=max(-code, code - 128, 0),  # a shell exits with 128 + its child's signal
            )
        try:
            return Attempt(Ending.OK, self._value(folder, out), failure.cpu_seconds)
        except ValueError as error:
            source = self._result_file or "the program's output"
            return failure._replace(ending=Ending.NO_RESULT, error=f"{source} {error}")

    def close(self) -> None:
        return

    def _value(self, folder: Path, out: Output) -> float:
        if self._result_file is not None:
            out = Output(self._pattern)
            try:
                out.add_file(folder / self._result_file)
            except OSError as error:
                raise ValueError(f"cannot be read: {error.strerror}") from None
        if not math.isfinite(value := out.number()):
            raise ValueError(f"gives {value}")
        return value


def _start(words: list[str], folder: Path, tries: int = 20) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=os.environb | {b"PWD": bytes(folder)},
            process_group=0,
        )
    except OSError as error:
        # A script that was just written is busy while another thread's child has it open.
        if error.errno != errno.ETXTBSY or not tries:
            raise
    time.sleep(0.005)
    return _start(words, folder, tries - 1)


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
