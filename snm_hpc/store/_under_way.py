"""How far the runs are that are not stored yet. Workers use this, so no h5py.

A run with a journal is read from that. Any other leaves a note of its best point now and then.
"""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._meaning import Meanings, fingerprint, history_id, subjects_of
from snm_hpc.evaluation._better import standing, standing_of
from snm_hpc.evaluation._history import Entry
from snm_hpc.store._files import drafting, work_directory
from snm_hpc.store._journal import journal_paths
from snm_hpc.store._journal_records import read_heading, records_in

SUFFIX = ".best"


class UnderWay(NamedTuple):
    """In the user's units and sign. The value is NaN if none has been finite."""

    key: RunKey
    value: float
    x: Floats
    evaluations: int
    failed_evaluations: int
    violation: float = 0.0
    wall_seconds: float = 0.0  # of the run, at its latest evaluation


def note_path(output: Path, fingerprint: str) -> Path:
    return work_directory(output) / (fingerprint + SUFFIX)


def note_paths(output: Path) -> list[Path]:
    return sorted(work_directory(output).glob(f"*{SUFFIX}"))


def write_note(path: Path, run: UnderWay) -> None:
    """Nothing depends on a note, so one that cannot be written is left out."""
    with contextlib.suppress(WriteError), drafting(path.parent, "a note") as draft:
        line = json.dumps([run.key, run.value, *run[3:]])
        draft.stream.write(line.encode() + b"\n" + run.x.astype("<f8").tobytes())
        draft.publish(path, is_synced=False)


def runs_under_way(output: Path, meanings: Meanings) -> list[UnderWay]:
    return Follower(output, meanings).look()


class _Place(NamedTuple):
    """How far a journal has been read."""

    inode: int
    offset: int
    run: UnderWay


class Follower:
    """Each look reads only what the journals have gained since the last."""

    def __init__(self, output: Path, meanings: Meanings) -> None:
        self._output, self._meanings = output, meanings
        self._places: dict[Path, _Place | None] = {}

    def look(self) -> list[UnderWay]:
        """The runs whose definitions are still what they were when they were started."""
        self._places = {path: self._read_on(path) for path in journal_paths(self._output)}
        return [*(place.run for place in self._places.values() if place), *self._notes()]

    def _read_on(self, path: Path) -> _Place | None:
        with contextlib.suppress(OSError), path.open("rb") as file:
            heading, inode = read_heading(file), os.fstat(file.fileno()).st_ino
            if heading is None or not self._is_known(key := heading.key):
                return None
            if path.stem != history_id(self._meanings, key):
                return None
            place = self._places.get(path)
            if place is None or place.inode != inode:
                place = _Place(inode, file.tell(), UnderWay(key, math.nan, np.empty(0), 0, 0))
            sign = -1 if self._meanings[f"functions.{key.function}"].get("maximize") else 1
            file.seek(place.offset)
            for entry in filter(None, records_in(file, heading.version, key.n, False)):
                place = _Place(inode, file.tell(), _with(place.run, entry, sign))
            return place
        return None

    def _notes(self) -> Iterator[UnderWay]:
        for path in note_paths(self._output):
            with contextlib.suppress(OSError, ValueError):
                line, _, rest = path.read_bytes().partition(b"\n")
                identity, value, *counts = json.loads(line)
                key, x = RunKey(*identity), np.frombuffer(rest, "<f8")
                is_current = self._is_known(key) and path.stem == fingerprint(self._meanings, key)
                if is_current and x.size == key.n:
                    yield UnderWay(key, value, x, *counts)

    def _is_known(self, key: RunKey) -> bool:
        return all(subject in self._meanings for subject in subjects_of(key))


def _with(run: UnderWay, entry: Entry, sign: int) -> UnderWay:
    outcome = entry.outcome
    if standing_of(outcome, sign).beats(standing(sign * run.value, run.violation)):
        run = run._replace(value=outcome.value, x=outcome.x, violation=outcome.violation)
    return run._replace(
        evaluations=run.evaluations + 1,
        failed_evaluations=run.failed_evaluations + outcome.ending.is_failure,
        wall_seconds=max(run.wall_seconds, entry.elapsed_seconds),
    )
