"""The directory that each evaluation has to itself."""

import contextlib
import glob
import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePath

from snm_hpc._errors import WriteError
from snm_hpc.problems._sources import Stamp, stamp_of, stamps_within
from snm_hpc.programs._copies import Copies, remove
from snm_hpc.programs._layout import DirectorySpec, Layout
from snm_hpc.programs._templates import Template, Values, place_of, read_template, source_of

__all__ = ["Directories", "DirectorySpec"]


class Directories:
    """They are made in `scratch`, from any thread. `home` is the job's folder."""

    def __init__(self, spec: DirectorySpec, home: Path, scratch: Path) -> None:
        self._spec, self._home, self._scratch = spec, home, scratch
        sources = {place_of(name): source_of(name, home) for name in spec.templates}
        self._templates = {
            place: Template(read_template(path), spec.markers) for place, path in sources.items()
        }
        self._modes = {
            place: path.stat().st_mode & 0o777 | 0o600 for place, path in sources.items()
        }
        self._lock = threading.Lock()
        self._layout: Layout | None = None  # and the next two, once a directory is needed
        self._originals: dict[str, Stamp] = {}
        self._linked: dict[Path, dict[str, Stamp | None]] = {}
        self._idle: dict[Path, list[Copies]] = defaultdict(list)  # by where they lie

    @contextlib.contextmanager
    def fresh(self, values: Values, scratch: Path | None = None) -> Iterator[Path]:
        """Raises WriteError, which stops the launch: also at the end, if a link has changed."""
        scratch = scratch or self._scratch
        with contextlib.ExitStack() as cleanup:
            try:
                layout, folder = self._laid_out(), f"{scratch}/{os.urandom(6).hex()}"
                os.mkdir(folder, 0o700)  # noqa: PTH102
                for place in layout.folders:
                    os.mkdir(f"{folder}/{place}")  # noqa: PTH102
                if layout.copies:
                    cleanup.enter_context(self._borrowed(layout, scratch)).move_to(folder)
                else:
                    cleanup.callback(remove, folder)
                self._fill(folder, layout, values)
            except OSError as error:
                raise WriteError(f"cannot set up an evaluation in {scratch}: {error}") from error
            yield Path(folder)
            self._check_links()

    def filled_templates(self, values: Values) -> dict[PurePath, bytes]:
        return {
            place: template.filled(values).encode(errors="surrogateescape")
            for place, template in self._templates.items()
        }

    def files_to_keep(self, folder: Path) -> list[Path]:
        """The regular files in `folder` that `keep` names, also through their folder."""
        found: set[Path] = set()
        for pattern in self._spec.keep:
            matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
            for path in (folder / name for name in {pattern, *matches}):
                found.update(
                    path.rglob("*") if _lies_in(path, folder) and path.is_dir() else [path]
                )
        return sorted(path for path in found if _lies_in(path, folder) and path.is_file())

    def close(self) -> None:
        """Once no evaluation is under way."""
        for idle in self._idle.values():
            while idle:
                idle.pop().close()

    def _laid_out(self) -> Layout:
        with self._lock:
            if self._layout is None:
                layout = Layout(self._spec, self._home)
                listed = layout.copies.keys() - layout.unlisted
                self._originals = {place: stamp_of(layout.copies[place].stat()) for place in listed}
                links = (source_of(name, self._home) for name in self._spec.links)
                self._linked = {path: stamps_within(path) for path in links}
                self._layout = layout
            return self._layout

    @contextlib.contextmanager
    def _borrowed(self, layout: Layout, scratch: Path) -> Iterator[Copies]:
        with self._lock:
            idle = self._idle[scratch]
            copies = idle.pop() if idle else Copies(layout, self._originals, scratch)
        try:
            yield copies
        finally:
            idle.append(copies)

    def _fill(self, folder: str, layout: Layout, values: Values) -> None:
        for name, target in layout.symlinks.items():
            os.symlink(target, f"{folder}/{name}")  # noqa: PTH211
        for place, text in self.filled_templates(values).items():
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            descriptor = os.open(f"{folder}/{place}", flags, self._modes[place])
            try:
                while text:
                    text = text[os.write(descriptor, text) :]
            finally:
                os.close(descriptor)

    def _check_links(self) -> None:
        for link, before in self._linked.items():
            if (now := stamps_within(link)) != before:
                changed = [n for n in {*before, *now} if before.get(n, 0) != now.get(n, 0)]
                raise WriteError(
                    f"{max(changed, key=len)} has changed, but `links` is for what is only read, "
                    "so this evaluation is not stored. Put it back as it was, and if the program "
                    f"writes to it, list {link.name} under `files`"
                )


def _lies_in(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
