"""Text with {{name}} in it, and the files that an evaluation's directory starts with."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath

PLACEHOLDER = re.compile(r"\{\{ *([^{}\r\n]*?) *\}\}")
LARGEST_COPY = 1_000_000  # bytes; a larger file is linked


def filled(text: str, values: Mapping[str, str]) -> str:
    return PLACEHOLDER.sub(lambda found: values[found[1]], text)


def read_template(path: Path) -> str:
    """Bytes that are not UTF-8, and line ends, come out as they went in."""
    return path.read_bytes().decode(errors="surrogateescape")


def place_of(name: str) -> PurePath:
    """Within an evaluation's directory. A file from outside the job's folder goes by its name."""
    path = PurePath(os.path.normpath(name))
    is_outside = path.is_absolute() or path.parts[:1] == ("..",) or name.startswith("~")
    return PurePath(path.name) if is_outside else path


def source_of(name: str, home: Path) -> Path:
    return home / Path(name).expanduser()


class Furniture:
    """What is put into each new directory. `home` is the job's folder."""

    def __init__(self, home: Path, templates: Sequence[str], files: Sequence[str]) -> None:
        self._templates = [
            (place_of(name), read_template(path), path.stat().st_mode & 0o777 | 0o600)
            for name in templates
            for path in [source_of(name, home)]
        ]
        self._files = [
            (place_of(name), path, path.is_file() and path.stat().st_size <= LARGEST_COPY)
            for name in files
            for path in [source_of(name, home)]
        ]
        places = [place for place, *_ in (*self._templates, *self._files)]
        self._folders = {place.parent for place in places} - {PurePath()}

    def put_into(self, folder: Path, values: Mapping[str, str]) -> None:
        for inner in self._folders:
            (folder / inner).mkdir(parents=True, exist_ok=True)
        for place, text, mode in self._templates:
            (folder / place).write_bytes(filled(text, values).encode(errors="surrogateescape"))
            (folder / place).chmod(mode)
        for place, source, is_small in self._files:
            if is_small:
                shutil.copy(source, folder / place)
            else:
                (folder / place).symlink_to(source)
