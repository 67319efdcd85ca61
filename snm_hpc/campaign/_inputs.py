"""The user's files that a job depends on. Each is tried and hashed once."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from snm_hpc._errors import InputError
from snm_hpc.problems._inspection import Inspected, inspect_reference
from snm_hpc.problems._sources import Seen, dates_of, hash_of, local_imports
from snm_hpc.programs._templates import source_of

Hashes = dict[str, str]  # by the names that `Meanings` gives them


class Inputs:
    """A subject is "functions.NAME" or "methods.LABEL"."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.by_subject: dict[str, dict[str, Any]] = defaultdict(dict)  # a Seen for each path
        self._inspect = functools.cache(inspect_reference)
        self._hash = functools.cache(hash_of)

    def inspect(self, reference: str) -> Inspected:
        return self._inspect(reference, self.home)

    def add_reference(self, subject: str, reference: str) -> tuple[Inspected, Hashes]:
        inspected = self.inspect(reference)
        return inspected, self._add(subject, "imports", inspected.imports)

    def add_files(self, subject: str, names: Iterable[str]) -> Hashes:
        return self._add(subject, "files", {name: source_of(name, self.home) for name in names})

    def add_provided(self, subject: str, names: Iterable[str], without: Iterable[Path]) -> Hashes:
        """What evaluations get in their directories, and may not change during a launch."""
        hashes: Hashes = {}
        for name in names:
            path = source_of(name, self.home)
            inner = tuple(each for each in without if path in each.parents)
            hashes |= self._add(subject, "files", {name: path}, inner, dates_of(path, inner))
        return hashes

    def add_programs(self, subject: str, names: list[str]) -> Hashes:
        hashes = self.add_files(subject, names)
        for name in names:
            if name.endswith(".py"):
                hashes |= self._add(subject, "imports", local_imports(self.home / name, {}))
        return hashes

    def _add(
        self,
        subject: str,
        kind: str,
        paths: Mapping[str, Path],
        without: tuple[Path, ...] = (),
        dates: str = "",
    ) -> Hashes:
        hashes = {}
        for name, path in paths.items():
            if not (path.is_file() or path.is_dir()):
                raise InputError(f"there is no file {path}; the path is relative to the job file")
            try:
                seen = Seen(self._hash(path, without), dates, without)
            except OSError as error:
                raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
            hashes[f"{kind}.{name}"] = seen.hash
            if dates or str(path) not in self.by_subject[subject]:
                self.by_subject[subject][str(path)] = seen
        return hashes
