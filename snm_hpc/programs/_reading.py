"""From what a program wrote to its value, its residuals and its named outputs."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc.problems._measurements import Measurements
from snm_hpc.problems._returned import Reading
from snm_hpc.programs._output import Output


class Unreadable(Exception):
    """The evaluation has failed. The message is one line, which names the source and the cause."""


class ReadingSpec(NamedTuple):
    """A function's keys that say what is read, as plain data."""

    result_file: str | None
    result_pattern: str | None
    returns: str
    observations: tuple[Mapping[str, Any], ...]
    outputs: Mapping[str, Mapping[str, Any]]

    @property
    def files(self) -> tuple[str, ...]:
        """All that are read in an evaluation's directory."""
        return () if self.result_file is None else (self.result_file,)


class Reader:
    """`home` is the job's folder. It may be used from several threads at once.

    Attributes:
        measurements: what the residuals belong to, if there are `observations`.
    """

    def __init__(self, spec: ReadingSpec, home: Path) -> None:
        self._file, pattern = spec.result_file, spec.result_pattern
        self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        self.measurements: Measurements | None = None

    def new_output(self) -> Output:
        """To take one evaluation's standard output."""
        return Output(self._pattern, self._file is None)

    def read(self, folder: Path, out: Output) -> Reading:
        """Raises Unreadable."""
        source = self._file or "the program's output"
        try:
            if self._file is not None:
                out = Output(self._pattern)
                out.add_file(folder / self._file)
            value, line = out.found()
        except OSError as error:
            raise Unreadable(f"{source} cannot be read: {error.strerror}") from None
        except ValueError as error:
            raise Unreadable(f"{source} {error}") from None
        if not math.isfinite(value):
            raise Unreadable(f"{source} gives {value}")
        return Reading(value, line=line)
