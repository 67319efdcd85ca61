"""The saved states of unfinished runs, one NumPy archive each. Workers use this, so no h5py."""

import contextlib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc.store._files import drafting, work_directory

SUFFIX = ".checkpoint"


class Checkpoints:
    """A checkpoint goes by its run's fingerprint, so a changed job never picks up an old one."""

    def __init__(self, output: Path) -> None:
        self._directory = work_directory(output)

    def saved_at(self) -> dict[str, int]:
        """For each checkpoint, when it was last written, in nanoseconds."""
        found = {}
        for path in self._directory.glob(f"*{SUFFIX}"):
            with contextlib.suppress(FileNotFoundError):
                found[path.stem] = path.stat().st_mtime_ns
        return found

    def save(self, name: str, state: Mapping[str, Any]) -> None:
        with drafting(self._directory, "a checkpoint") as draft:
            np.savez(draft.stream, **state)
            draft.publish(self._path(name))

    def load(self, name: str, like: Mapping[str, Any], run: str) -> dict[str, Any] | None:
        """None, with a warning, if it is damaged or does not have the arrays of `like`."""
        try:
            with self._path(name).open("rb") as file, np.load(file) as archive:
                state = {key: archive[key] for key in archive.files}  # checks each CRC
            if _layout(state) == _layout(like):
                return state
            reason = "is from another version of snm-hpc"
        except Exception as error:  # damage can surface anywhere in zipfile or NumPy
            reason = f"is damaged ({type(error).__name__})"
        warnings.warn(f"the checkpoint of {run} {reason}; that run starts afresh", stacklevel=2)
        return None

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            with contextlib.suppress(OSError):
                self._path(name).unlink()

    def _path(self, name: str) -> Path:
        return self._directory / (name + SUFFIX)


def _layout(state: Mapping[str, Any]) -> dict[str, Any]:
    return {key: (array.shape, array.dtype) for key, array in state.items()}
