"""What happens between the slices of a run: it is saved, shown to readers, and stopped."""

import math
import time
import warnings
from pathlib import Path

from snm_hpc._errors import Interrupted, WriteError
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._meaning import fingerprint, format_1_fingerprint
from snm_hpc.campaign._space import Space
from snm_hpc.running._messages import WorkerSetup
from snm_hpc.running._stop import Stop
from snm_hpc.solvers.search._search import Search
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._under_way import UnderWay, note_path, write_note

_FIRST_NOTE_SECONDS = 0.5
_NOTE_SHARE = 0.1  # of a run's time so far passes between two notes, or a checkpoint's time


class Checkpointer:
    """Resumes the search from its checkpoint. A run with a journal needs neither that nor notes.

    Attributes:
        files: those that the run may have left.
    """

    def __init__(
        self, setup: WorkerSetup, key: RunKey, search: Search, space: Space, stop: Stop
    ) -> None:
        self._setup, self._key, self._search, self._space = setup, key, search, space
        self._stop, self._function = stop, setup.job.functions[key.function]
        self.files: set[Path] = set()
        if setup.checkpoints and not self._function.has_journal:
            self._resume()
        self._saved_evaluations, self._noted_evaluations = search.evaluations, 0
        self._began = self._saved_at = time.monotonic()
        self._next_note = self._began + min(_FIRST_NOTE_SECONDS, setup.checkpoint_seconds)

    def between_slices(self) -> None:
        if self._stop.reason:
            raise Interrupted
        if not self._function.has_journal:
            if time.monotonic() > self._next_note:
                self._note()
            if time.monotonic() - self._saved_at > self._setup.checkpoint_seconds:
                self._save()

    def save_all(self) -> None:
        if not self._function.has_journal:
            self._note()
            self._save()

    def _resume(self) -> None:
        checkpoints, meanings = Checkpoints(self._setup.output), self._setup.meanings
        for name in fingerprint(meanings, self._key), format_1_fingerprint(meanings, self._key):
            if name in self._setup.checkpoints:
                self.files |= {checkpoints.path(name), note_path(self._setup.output, name)}
                checkpoints.resume(name, self._search.restore, str(self._key))
                return

    def _save(self) -> None:
        search, checkpoints = self._search, Checkpoints(self._setup.output)
        if search.evaluations > self._saved_evaluations and (state := search.state()):
            name = fingerprint(self._setup.meanings, self._key)
            self.files.add(checkpoints.path(name))
            try:
                checkpoints.save(name, state)
            except WriteError as error:
                warnings.warn(f"{error}; finished runs are not affected", stacklevel=1)
        self._saved_evaluations, self._saved_at = search.evaluations, time.monotonic()

    def _note(self) -> None:
        search, setup, state = self._search, self._setup, self._search.gate.state
        if search.evaluations > self._noted_evaluations and state.best_value < math.inf:
            self._noted_evaluations = search.evaluations
            path = note_path(setup.output, fingerprint(setup.meanings, self._key))
            value, x = (
                self._function.sign * state.best_value,
                self._space.to_user(search.gate.best_point),
            )
            counts = search.evaluations, state.failed_evaluations
            write_note(
                path, UnderWay(self._key, value, x, *counts, state.best_excess, search.wall_seconds)
            )
            self.files.add(path)
            pause = max(_NOTE_SHARE * (time.monotonic() - self._began), _FIRST_NOTE_SECONDS)
            self._next_note = time.monotonic() + min(pause, setup.checkpoint_seconds)
