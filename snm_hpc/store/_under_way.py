"""How far the runs are that are not stored yet. Workers use this, so no h5py.

A run with a journal is read from that. Any other leaves a note of its best point now and then.
"""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import WriteError
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._meaning import Meanings, fingerprint, history_id, subjects_of
from snm_hpc.evaluation._history import best_row, history_of
from snm_hpc.store._files import drafting, work_directory
from snm_hpc.store._journal import journal_paths, key_of_journal, read_journal

SUFFIX = ".best"


class UnderWay(NamedTuple):
    """In the user's units and sign. The value is NaN if none has been finite."""

    key: RunKey
    value: float
    x: Floats
    evaluations: int
    failed_evaluations: int


def note_path(output: Path, fingerprint: str) -> Path:
    return work_directory(output) / (fingerprint + SUFFIX)


def note_paths(output: Path) -> list[Path]:
    return sorted(work_directory(output).glob(f"*{SUFFIX}"))


def write_note(path: Path, run: UnderWay) -> None:
    """Nothing depends on a note, so one that cannot be written is left out."""
    with contextlib.suppress(WriteError), drafting(path.parent, "a note") as draft:
        line = json.dumps([run.key, run.value, run.evaluations, run.failed_evaluations])
        draft.stream.write(line.encode() + b"\n" + run.x.astype("<f8").tobytes())
        draft.publish(path, is_synced=False)


def runs_under_way(output: Path, meanings: Meanings) -> Iterator[UnderWay]:
    """Those that still mean what they did when they were started."""
    for path in journal_paths(output):
        key = key_of_journal(path)
        if key and _is_known(meanings, key) and path.stem == history_id(meanings, key):
            with contextlib.suppress(OSError):
                yield _from_journal(path, key, meanings)
    for path in note_paths(output):
        with contextlib.suppress(OSError, ValueError):
            line, _, rest = path.read_bytes().partition(b"\n")
            identity, value, *counts = json.loads(line)
            key, x = RunKey(*identity), np.frombuffer(rest, "<f8")
            if (
                _is_known(meanings, key)
                and path.stem == fingerprint(meanings, key)
                and x.size == key.n
            ):
                yield UnderWay(key, value, x, *counts)


def _is_known(meanings: Meanings, key: RunKey) -> bool:
    return all(subject in meanings for subject in subjects_of(key))


def _from_journal(path: Path, key: RunKey, meanings: Meanings) -> UnderWay:
    entries = list(read_journal(path, key.n).values())
    history = history_of(entries, key.n)
    row = best_row(history, -1 if meanings[f"functions.{key.function}"].get("maximize") else 1)
    value, x = (np.nan, np.empty(0)) if row is None else (history.value[row], history.x[row])
    failed = sum(entry.evaluation.ending.is_failure for entry in entries)
    return UnderWay(key, float(value), x, len(entries), failed)
