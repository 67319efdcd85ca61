"""A function's `files`, `links` and `templates`: globs expanded, places checked, and hashed."""

import glob
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path, PurePath

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Place
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function
from snm_hpc.campaign._program_fields import names_of
from snm_hpc.campaign._specs import directory_spec
from snm_hpc.programs._command import locate
from snm_hpc.programs._layout import originals_at
from snm_hpc.programs._templates import fields_in, place_of, read_template, source_of

_KEYS = ("templates", "links", "files")  # where two name one file, the earlier holds
_LARGEST_TEMPLATE = 100_000_000  # bytes
_JOB_KEYS = (rb"^functions *:", rb"^methods *:")
_SIGNS = {".yaml": _JOB_KEYS, ".yml": _JOB_KEYS, ".h5": (rb"snm[-_]hpc",)}


def with_files(function: Function, place: Place, inputs: Inputs) -> Function:
    home, subject, hashes = inputs.home, f"functions.{function.name}", dict(function.hashes)
    outputs = directory_spec(function).outputs
    spoken_for = set(map(place_of, outputs))
    for key in _KEYS:
        with place.at(key):
            given = getattr(function, key)
            names = [name for each in given for name in _expanded(each, key, home, spoken_for)]
        function = replace(function, **{key: tuple(dict.fromkeys(names))})  # type: ignore[arg-type]
        spoken_for |= set(map(place_of, names))
    with place.at("stdin"):
        function = _with_stdin_listed(function, home)
    if function.directory == "own":
        _check_places(function, home)
        _check_outputs(function, outputs)
    old_results = originals_at(outputs, {place_of(n): source_of(n, home) for n in function.files})
    for key in _KEYS:
        with place.at(key):
            if function.directory == "own":
                hashes |= inputs.add_provided(subject, getattr(function, key), old_results)
            else:
                hashes |= inputs.add_files(subject, getattr(function, key))
    if function.command is not None:
        with place.at("command"):
            listed = directory_spec(function).inputs
            own = locate(function.command, home, listed, function.markers).own
            hashes |= inputs.add_programs(subject, own)
            _warn_of_missing_files(function, home, own)
    return replace(function, hashes=hashes)


def _expanded(name: str, key: str, home: Path, spoken_for: set[PurePath]) -> list[str]:
    """A name that exists is no glob. A glob leaves out our own files, which change."""
    if not re.search(r"[*?[]", name) or os.path.lexists(source_of(name, home)):
        return [name]
    pattern = os.path.expanduser(name)  # noqa: PTH111
    if not (matches := glob.glob(pattern, root_dir=home, recursive=True)):  # noqa: PTH207
        raise InputError(f"{name} matches no file; the path is relative to the job file")
    paths = {match: home / match for match in sorted(matches)}
    takes_folders = key != "templates" and "**" not in name  # which finds all that they hold
    return [
        match
        for match, path in paths.items()
        if path.is_file() or (takes_folders and path.is_dir())
        if place_of(match) not in spoken_for and not _is_ours(path)
    ]


def _is_ours(path: Path) -> bool:
    """Whether it is a job file, a result file, or lies in a folder beside one."""
    if re.search(r"\.h5\.(work|failures)(/|$)", str(path)):
        return True
    if not (path.is_file() and path.suffix in _SIGNS and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return all(re.search(sign, start, re.MULTILINE) for sign in _SIGNS[path.suffix])


def _with_stdin_listed(function: Function, home: Path) -> Function:
    """It is a template if it has a field, and otherwise one of the files."""
    if (name := function.stdin) is None:
        return function
    if place_of(name) in map(place_of, (*function.templates, *function.links)):
        return function
    roots = {place_of(n): source_of(n, home) for n in (*function.files, *function.links)}
    listed = originals_at((name,), roots)
    if not (path := listed[0] if listed else source_of(name, home)).is_file():
        raise InputError(f"there is no file {path}; the path is relative to the job file")
    if listed:
        return function
    text = read_template(path) if path.stat().st_size <= _LARGEST_TEMPLATE else ""
    names = names_of(function)
    if any(field.name in names for field in fields_in(text, function.markers, names)):
        return replace(function, templates=(*function.templates, name))
    return replace(function, files=(*function.files, name))


def _check_places(function: Function, home: Path) -> None:
    """Anything may lie within one of the `files`, and nothing within a link."""
    taken: dict[PurePath, tuple[str, str]] = {}
    named = [(key, name) for key in _KEYS for name in getattr(function, key)]
    for key, name in named:
        place, source = place_of(name), source_of(name, home)
        if key == "templates" and source.is_dir():
            raise InputError(f"{name} is a folder; list the files in it, or write {name}/*", key)
        if place.name in ("", ".."):
            raise InputError(f"'{name}' has no name of its own; list what is in it", key)
        other_key, other = taken.setdefault(place, (key, name))
        is_same = os.path.normpath(source_of(other, home)) == os.path.normpath(source)
        if not is_same or (other_key != key and "links" in (key, other_key)):
            raise InputError(f"{name} and {other} would be in one place; keep one", key)
    for place, (key, name) in taken.items():
        for outer_key, outer in (taken[each] for each in place.parents if each in taken):
            if outer_key == "links":
                raise InputError(
                    f"{name} lies in {outer}, which is linked; list that under `files`", key
                )
            if not source_of(outer, home).is_dir():
                raise InputError(f"{name} and {outer} would be in one place; keep one", key)


def _check_outputs(function: Function, outputs: tuple[str, ...]) -> None:
    for name in outputs:
        keys = {function.success.get("file"): "success", function.result_file: "result"}
        place, key = place_of(name), keys.get(name)
        if place != PurePath(name):
            raise InputError(f"{name} must lie within the evaluation's own directory", key)
        if place in map(place_of, function.files):
            raise InputError(f"{name} is among the `files`, which are inputs", key)
        if any(place.is_relative_to(place_of(link)) for link in function.links):
            raise InputError(f"{name} is among the `links`, which are only read", key)


def _warn_of_missing_files(function: Function, home: Path, own: list[str]) -> None:
    spec = directory_spec(function)
    if (placement := spec.placement(home)).surroundings:
        script = str(min(placement.copied))
        warnings.warn(
            f"{function.name}: {script} works in its own folder, so each evaluation gets a copy of "
            "it and of the files around it, old output included. To give it only what it needs, "
            f"list that and {script} under `files`",
            stacklevel=1,
        )
        return
    there = {place_of(name) for name in (*spec.inputs, *spec.outputs, *own)}
    for word in (function.command or ())[1:]:
        is_name = 0 < len(word) < 200 and not PurePath(word).is_absolute()
        if (
            is_name
            and (home / word).is_file()
            and not any(map(place_of(word).is_relative_to, there))
        ):
            warnings.warn(
                f"{function.name}: the program runs in a directory of its own, which lacks {word}; "
                "if it reads that file, list it under `files` or `templates`",
                stacklevel=1,
            )
