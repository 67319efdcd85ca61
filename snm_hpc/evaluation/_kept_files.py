"""The files that outlive an evaluation: those of a run's best, and those of the first failures."""

import contextlib
import hashlib
import os
import shutil
import uuid
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import Standing
from snm_hpc.evaluation._callers import Attempt

KEPT_FAILURES = 3
SUFFIX = ".kept"
TEMPLATES, WRITTEN = "templates", "written"  # the two folders of an archive
_NOISY_POINTS = 8  # whose archives stay, since any of them may be the one that is reported


class Keeping(NamedTuple):
    """An evaluation that beats `to_beat` writes its files to `archive`."""

    archive: Path
    to_beat: Standing


def archive_path(stem: Path, x: Floats) -> Path:
    return stem.with_name(f"{stem.name}-{hashlib.sha256(x.tobytes()).hexdigest()[:16]}{SUFFIX}")


def archives_of(stem: Path) -> list[Path]:
    return sorted(stem.parent.glob(f"{stem.name}-*{SUFFIX}"))


def write_archive(
    path: Path, templates: Mapping[PurePath, bytes], folder: Path, files: Iterable[Path]
) -> None:
    """A ZIP file. The evaluation is worth more than its files, so a failure is only a warning."""
    draft, files = path.with_name(uuid.uuid4().hex + ".tmp"), list(files)
    try:
        with draft.open("wb") as stream:
            with zipfile.ZipFile(stream, "w", strict_timestamps=False) as archive:
                for place, text in templates.items():
                    archive.writestr(f"{TEMPLATES}/{place}", text)
                for file in files:
                    archive.write(file, f"{WRITTEN}/{file.relative_to(folder)}")
            if files:  # templates can be filled again
                stream.flush()
                os.fsync(stream.fileno())
        draft.replace(path)
    except (OSError, UnicodeError) as error:
        draft.unlink(missing_ok=True)
        warnings.warn(f"the files of the best evaluation cannot be kept: {error}", stacklevel=1)


class Archives:
    """Says which evaluations of one run keep their files, and removes those that were beaten."""

    def __init__(self, stem: Path) -> None:
        self._stem = stem
        self._contenders: set[Path] = set()
        self._repeated: dict[Path, None] = {}  # the latest last

    def keeping(self, x: Floats, best: Standing, is_repeated: bool) -> Keeping:
        """A noisy search reports a point that it has repeated, and not its best draw."""
        path = archive_path(self._stem, x)
        self._contenders.add(path)
        if is_repeated:
            self._repeated.pop(path, None)
            self._repeated[path] = None
        return Keeping(path, Standing() if is_repeated else best)

    def remove_all_but(self, best: Floats | None) -> None:
        self._repeated = dict.fromkeys(list(self._repeated)[-_NOISY_POINTS:])
        staying = {*self._repeated, *([] if best is None else [archive_path(self._stem, best)])}
        for path in self._contenders - staying:
            with contextlib.suppress(OSError):
                path.unlink()
        self._contenders = staying


class FailedDirectories:
    """The first few go to `stem`, with -1, -2 and so on behind it."""

    def __init__(self, stem: Path) -> None:
        self._stem, self._has_room = stem, True

    def keep(self, folder: Path, attempt: Attempt) -> Path | None:
        """All ranks compete for the few names; making a directory succeeds for only one."""
        for number in range(1, KEPT_FAILURES + 1) if self._has_room else ():
            kept = self._stem.with_name(f"{self._stem.name}-{number}")
            with contextlib.suppress(OSError):
                kept.mkdir(parents=True)
                error = attempt.outcome.error + "\n"
                (kept / "snm-hpc.error").write_text(error, "utf-8", "replace")
                for name, text in zip(("stdout", "stderr"), attempt.streams or (), strict=False):
                    (kept / f"snm-hpc.{name}").write_bytes(text)
                with contextlib.suppress(OSError):  # a socket, say, or a full disk
                    shutil.copytree(folder, kept, symlinks=True, dirs_exist_ok=True)
                kept.chmod(self._stem.parent.stat().st_mode)
                return kept
        self._has_room = False
        return None
