"""An outside program as an objective."""

import errno
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from snm_hpc.problems._returned import Reading
from snm_hpc.problems._sources import stamps_within
from snm_hpc.processes._family import Died
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._layout import DirectorySpec
from snm_hpc.programs._output import Output
from snm_hpc.programs._process import Start, is_noexec, run_process
from snm_hpc.programs._reading import Reader, Unreadable
from snm_hpc.programs._success import Success
from snm_hpc.programs._templates import Template, Values, place_of, read_template, source_of
from snm_hpc.programs._text import text_of

CANNOT_START = 126  # the code that a shell gives for that
_COMPLAINT = re.compile(
    r"error\b(?! termination)|not found|no such|denied|cannot|fatal|fault|exception", re.IGNORECASE
)


class ProgramSpec(NamedTuple):
    """A function's keys that say how its program is run. `directory` has the command."""

    directory: DirectorySpec
    stdin: str | None = None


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
        keys, self._reader = spec.directory, reader
        self._words = [Template(word, keys.markers) for word in keys.placement(home).words]
        texts = (read_template(source_of(name, home)) for name in keys.templates)
        self._templates = self._words + [Template(text, keys.markers) for text in texts]
        self._stdin = None if spec.stdin is None else place_of(spec.stdin)
        self._environment_of = functools.lru_cache(maxsize=256)(Seat.environment)
        self._success = Success(keys.success)
        self._at_home = {home / name: stamps_within(home / name) for name in keys.outputs}

    def words(self, values: Values) -> list[str]:
        return [word for template in self._words for word in template.as_words(values)]

    def run(
        self, folder: Path, values: Values, seat: Seat, gives_up: Callable[[], bool]
    ) -> Execution:
        """Once `gives_up`, it is killed with all that it started."""
        for template in self._templates:
            for field in template.fields(values):
                if misfit := field.misfit(values[field.name]):
                    return Execution(CANNOT_START, error=misfit)
        out, errors, searches = self._reader.new_output(), Output(), self._success.new_searches()
        listeners = [[out.add], [errors.add]]
        for those, search in zip(listeners, searches, strict=False):
            those.append(search.add)
        stdin = None if self._stdin is None else folder / self._stdin
        start = Start(self.words(values), folder, stdin, seat, self._environment_of(seat))
        try:
            code, seconds = run_process(start, listeners, gives_up)
        except OSError as error:
            return Execution(CANNOT_START, error=_why_it_cannot_start(error, folder))
        streams, has_succeeded = (out.end, errors.end), False
        if code is None:
            return Execution(None, cpu_seconds=seconds, streams=streams)
        if code not in self._success.exit_codes:
            cause = f"the program {Died(code)}"
        elif not (cause := self._success.objection(folder, searches)):
            try:
                return Execution(code, self._reader.read(folder, out), "", True, seconds, streams)
            except Unreadable as error:
                cause, has_succeeded = str(error), True
        story = self._story(cause, streams[1], folder, code != 0)
        return Execution(code, None, story, has_succeeded, seconds, streams)

    def _story(self, cause: str, errors: bytes, folder: Path, has_given_up: bool) -> str:
        """The end of standard error, then one line that stands by itself."""
        said = text_of(errors).strip()[-2000:]
        lines = [line.strip() for line in said.splitlines()]
        telling = [line for line in lines if _COMPLAINT.search(line)] or lines * has_given_up
        if telling and telling[-1] not in cause:
            cause += f"; it said: {telling[-1][:200]}"
        if "denied" in said:
            cause += _if_noexec(folder)
        for path, before in self._at_home.items():
            if stamps_within(path) != before:
                cause += (
                    f"; {path} was written instead, so the program seems to work in the job's "
                    "folder: it must stay in the directory in which it is started"
                )
        return f"{said}\n{cause}".strip()


def _why_it_cannot_start(error: OSError, folder: Path) -> str:
    cause = f"the program cannot start: {error.strerror}"
    if error.errno in (errno.ENOEXEC, errno.ENOENT):
        return f"{cause}; check the #! line of {error.filename}, and that it ends in no CR"
    return cause + _if_noexec(folder) * (error.errno == errno.EACCES)


def _if_noexec(folder: Path) -> str:
    cure = "set TMPDIR to a folder in which programs may run"
    return f"; the evaluation's directory is mounted noexec, so {cure}" if is_noexec(folder) else ""
