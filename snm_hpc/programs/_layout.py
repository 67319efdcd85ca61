"""What an evaluation's directory holds, file by file. No path in it leads to an original, except
through one of the `links`."""

import os
from collections.abc import Mapping
from pathlib import Path, PurePath
from types import MappingProxyType
from typing import Any, NamedTuple

from snm_hpc.programs._command import locate
from snm_hpc.programs._templates import place_of, source_of
from snm_hpc.programs._wrappers import Placement, placed, surroundings_of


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
    command: tuple[str, ...] | None = None
    success: Mapping[str, Any] = MappingProxyType({})

    @property
    def inputs(self) -> tuple[str, ...]:
        return *self.templates, *self.files, *self.links

    @property
    def outputs(self) -> tuple[str, ...]:
        """All that is read once the program has ended."""
        return *self.results, *filter(None, [self.success.get("file")])

    def placement(self, home: Path) -> Placement:
        if self.command is None:
            return Placement([], {}, {})
        located = locate(self.command, home, self.inputs, self.markers)
        private = (*self.templates, *self.outputs)
        return placed(located, home, (*self.templates, *self.files), private)


class Layout:
    """Places are relative to the directory.

    Attributes:
        folders: each after the one that holds it.
        copies: the original of each.
        symlinks: the target of each.
        unlisted: the copies that only surround a script. Their originals may change or go.
    """

    def __init__(self, spec: DirectorySpec, home: Path) -> None:
        self.copies: dict[str, Path] = {}
        self.symlinks = {str(place_of(name)): str(source_of(name, home)) for name in spec.links}
        self._folders: set[PurePath] = set()
        self._taken = {place_of(name) for name in (*spec.templates, *spec.links, *spec.outputs)}
        placement = spec.placement(home)
        listed = {place_of(name): source_of(name, home) for name in spec.files}
        around = {
            PurePath(path.name): path
            for top, text in placement.surroundings.items()
            for path in surroundings_of(top, text)
        }
        roots = around | listed
        self._linked = {_real(source_of(name, home)): place_of(name) for name in spec.links}
        templates = {_real(source_of(name, home)): place_of(name) for name in spec.templates}
        self._places = {_real(path): place for place, path in roots.items()} | templates
        # Through symbolic links, an old result or an unfilled template may have other names.
        self._left_out = {_real(path) for path in originals_at(spec.outputs, roots)}
        self._left_out |= {_real(p.parent) / p.name for p in originals_at(spec.templates, roots)}
        for place, source in (placement.copied | listed).items():
            self._add(place, source)
        listed_copies = set(self.copies)
        for place, source in around.items():
            self._add(place, source, is_needed=False)
        self.unlisted = self.copies.keys() - listed_copies
        for place in map(place_of, spec.inputs):
            self._folders.update(place.parents)
        self._folders.update(outer for place in placement.copied for outer in place.parents)
        self.folders = [
            str(place)
            for place in sorted(self._folders - {PurePath()})
            if not any(str(outer) in self.symlinks for outer in (place, *place.parents))
        ]

    def _add(self, place: PurePath, source: Path, is_needed: bool = True) -> None:
        name = str(place)
        if place in self._taken or name in self.copies or name in self.symlinks:
            return
        if not is_needed and not os.access(source, os.R_OK):
            return
        if source.is_dir():
            self._folders.add(place)
            for inner in sorted(source.iterdir()):
                if inner.is_symlink():
                    self._add_symlink(place / inner.name, inner, is_needed)
                else:
                    self._add(place / inner.name, inner, is_needed)
        elif source.is_file() and not (self._left_out and _real(source) in self._left_out):
            self.copies[name] = source

    def _add_symlink(self, place: PurePath, source: Path, is_needed: bool) -> None:
        """One that stays among the copies stays a link. What lies elsewhere is copied."""
        if place in self._taken or str(place) in self.copies:
            return
        target = _real(source)
        is_written_to = any(place in taken.parents for taken in self._taken)
        places = self._places | ({} if is_written_to else self._linked)
        if known := next((path for path in (target, *target.parents) if path in places), None):
            inside = places[known] / target.relative_to(known)
            self.symlinks[str(place)] = os.path.relpath(f"/{inside}", f"/{place.parent}")
        elif _real(source.parent).is_relative_to(target):  # it would hold itself without end
            self.symlinks[str(place)] = os.path.relpath("/", f"/{place.parent}")
        elif source.is_char_device():  # such as /dev/null
            self.symlinks[str(place)] = str(target)
        else:
            if source.is_dir():
                self._places[target] = place
            self._add(place, source, is_needed)


def originals_at(names: tuple[str, ...], roots: Mapping[PurePath, Path]) -> list[Path]:
    """Where files of these names would come from, given the originals of some places."""
    return [
        source / place_of(name).relative_to(place)
        for name in names
        for place, source in roots.items()
        if place_of(name).is_relative_to(place)
    ]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop
