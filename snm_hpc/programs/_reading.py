"""From what a program wrote to its value, its residuals and its named outputs."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.problems._measurements import Measurements
from snm_hpc.problems._returned import Reading, sum_of_squares
from snm_hpc.programs._free_text import Found
from snm_hpc.programs._numbers import Unreadable, with_ascii_numbers
from snm_hpc.programs._output import Output
from snm_hpc.programs._residuals import residuals_in
from snm_hpc.programs._templates import source_of
from snm_hpc.programs.observations._observation import Observation
from snm_hpc.programs.tables._files import text_in

__all__ = ["Reader", "Reading", "ReadingSpec", "Unreadable"]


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
        places = [*(entry["simulated"] for entry in self.observations), *self.outputs.values()]
        names = [self.result_file, *(place.get("file") for place in places)]
        return tuple(dict.fromkeys(filter(None, names)))


class _Source(NamedTuple):
    """With no file, standard output."""

    file: str | None
    pattern: re.Pattern[str] | None


def _source(file: str | None = None, pattern: str | None = None) -> _Source:
    return _Source(file, None if pattern is None else re.compile(pattern, re.MULTILINE))


class Reader:
    """`home` is the job's folder. It may be used from several threads at once.

    Attributes:
        measurements: what the residuals belong to, if there are `observations`.
    """

    def __init__(self, spec: ReadingSpec, home: Path) -> None:
        self._result = _source(spec.result_file, spec.result_pattern)
        self._outputs = {name: _source(**keys) for name, keys in spec.outputs.items()}
        self._has_residuals = spec.returns == "residuals"
        self._observations = [
            Observation(keys, source_of(keys["measured"]["file"], home))
            for keys in spec.observations
        ]
        blocks = tuple(observation.block for observation in self._observations)
        self.measurements = Measurements(blocks) if blocks else None
        whole = [entry.file for entry in self._observations] or [self._result.file]
        self._keeps_all = self._has_residuals and None in whole
        numbers = [*self._outputs.values(), *[self._result] * (not self._has_residuals)]
        self._patterns = [source.pattern for source in numbers if source.file is None]

    def new_output(self) -> Output:
        """To take one evaluation's standard output."""
        return Output(*self._patterns, is_whole=self._keeps_all)

    def read(self, folder: Path, out: Output) -> Reading:
        """Raises Unreadable: the evaluation has failed, and one line names source and cause."""
        if self._has_residuals:
            residuals = self._residuals(folder, out)
            reading = Reading(sum_of_squares(residuals), residuals)
            if not math.isfinite(reading.value):
                raise Unreadable("the residuals are too large for the sum of their squares")
        else:
            value, line = _number(self._result, folder, out)
            reading = Reading(value, line=line if len(line) < 200 else f"...{line[-200:]}")
        if not self._outputs:
            return reading
        named = [_number(source, folder, out, name).value for name, source in self._outputs.items()]
        return reading._replace(outputs=np.array(named))

    def _residuals(self, folder: Path, out: Output) -> Floats:
        texts: dict[str | None, str] = {}

        def text(file: str | None) -> str:
            if file not in texts:
                texts[file] = with_ascii_numbers(text_in(folder / file)) if file else out.text()
            return texts[file]

        if not self._observations:
            with _naming(self._result.file):
                return residuals_in(text(self._result.file), self._result.pattern)
        parts = []
        for observation in self._observations:
            with _naming(observation.file):
                parts.append(observation.residuals(text(observation.file)))
        return np.concatenate(parts)


def _number(source: _Source, folder: Path, out: Output, name: str = "") -> Found:
    with _naming(source.file, name):
        if source.file is not None:
            out = Output(source.pattern)
            out.add_file(folder / source.file)
        found = out.found(source.pattern)
        found.finite()
        return found


@contextlib.contextmanager
def _naming(file: str | None, output: str = "") -> Iterator[None]:
    try:
        yield
    except (OSError, Unreadable) as error:
        what = f"cannot be read: {error.strerror}" if isinstance(error, OSError) else error
        source = file or "the program's output"
        raise Unreadable(f"{f'for {output}, ' * bool(output)}{source} {what}") from None
