"""The saved states of unfinished runs, one NumPy archive each. Workers use this, so no h5py."""

import contextlib
import os
import struct
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from snm_hpc._arrays import Arrays
from snm_hpc.store._files import drafting, work_directory

SUFFIX = ".checkpoint"
_ZIP_END = struct.Struct("<4s6xH10x")  # the last record: its mark, and the count of entries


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

    def save(self, name: str, state: Arrays) -> None:
        with drafting(self._directory, "a checkpoint") as draft:
            np.savez(draft.stream, **state)  # type: ignore[arg-type]
            draft.publish(self.path(name))

    def resume(self, name: str, restore: Callable[[Arrays], bool], run: str) -> None:
        """Pass a checkpoint to `restore`. Warns if it is damaged, or if `restore` refuses it."""
        try:
            with self.path(name).open("rb") as file, np.load(file) as archive:
                state = {key: archive[key] for key in archive.files}  # checks each CRC
                _check_is_whole(file, len(state))
        except Exception as error:  # damage can surface anywhere in zipfile or NumPy
            reason = f"is damaged ({type(error).__name__})"
            with contextlib.suppress(OSError):
                kept = self.path(name).replace(self.path(name).with_suffix(".damaged"))
                reason += f", and is kept as {kept}"
        else:
            if restore(state):
                return
            reason = "is from another version of snm-hpc"
        warnings.warn(f"the checkpoint of {run} {reason}; that run starts afresh", stacklevel=2)

    def path(self, name: str) -> Path:
        return self._directory / (name + SUFFIX)


def _check_is_whole(file: IO[bytes], found: int) -> None:
    """A wrong length in a ZIP file's directory hides the entries behind it, without an error."""
    file.seek(-_ZIP_END.size, os.SEEK_END)
    if _ZIP_END.unpack(file.read()) != (b"PK\x05\x06", found):
        raise zipfile.BadZipFile("entries are missing")
