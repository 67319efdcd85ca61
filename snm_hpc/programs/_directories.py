"""The directory that each evaluation has to itself."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

from snm_hpc._errors import WriteError
from snm_hpc.programs._templates import Values, filled, place_of, read_template, source_of

LARGEST_COPY = 1_000_000  # bytes; a larger file is linked


class DirectorySpec(NamedTuple):
    """A function's keys that say what its directory holds.

    Attributes:
        results: the files from which the result is read.
    """

    templates: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    markers: tuple[str, ...] | None = None
    keep: tuple[str, ...] = ()
    results: tuple[str, ...] = ()


class Directories:
    """They are made in `scratch`, from any thread. `home` is the job's folder."""

    def __init__(self, spec: DirectorySpec, home: Path, scratch: Path) -> None:
        self._spec, self._scratch = spec, scratch
        self._templates = [
            (place_of(name), read_template(path), path.stat().st_mode & 0o777 | 0o600)
            for name in spec.templates
            for path in [source_of(name, home)]
        ]
        self._files = [
            (place_of(name), path, path.is_file() and path.stat().st_size <= LARGEST_COPY)
            for name in spec.files
            for path in [source_of(name, home)]
        ]
        places = [place for place, *_ in (*self._templates, *self._files)]
        self._folders = {place.parent for place in places} - {PurePath()}

    @contextlib.contextmanager
    def fresh(self, values: Values, scratch: Path | None = None) -> Iterator[Path]:
        """Raises WriteError, which stops the launch."""
        scratch = scratch or self._scratch
        with contextlib.ExitStack() as cleanup:
            try:
                made = tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True)
                folder = Path(cleanup.enter_context(made))
                self._fill(folder, values)
            except OSError as error:
                raise WriteError(f"cannot set up an evaluation in {scratch}: {error}") from error
            yield folder

    def filled_templates(self, values: Values) -> dict[PurePath, bytes]:
        return {
            place: filled(text, values).encode(errors="surrogateescape")
            for place, text, _ in self._templates
        }

    def files_to_keep(self, folder: Path) -> list[Path]:
        """The regular files in `folder` that `keep` names."""
        found = (path for pattern in self._spec.keep for path in folder.glob(pattern))
        return sorted({path for path in found if path.is_file()})

    def close(self) -> None:
        """Once no evaluation is under way."""
        return

    def _fill(self, folder: Path, values: Values) -> None:
        for inner in self._folders:
            (folder / inner).mkdir(parents=True, exist_ok=True)
        texts = self.filled_templates(values)
        for place, _, mode in self._templates:
            (folder / place).write_bytes(texts[place])
            (folder / place).chmod(mode)
        for place, source, is_small in self._files:
            if is_small:
                shutil.copy(source, folder / place)
            else:
                (folder / place).symlink_to(source)
