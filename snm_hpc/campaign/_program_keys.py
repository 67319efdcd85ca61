"""The keys of a function that say how its program is run, and what its directory holds."""

import re
import shlex
import warnings
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._fields import Names, Place, Section, as_text
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function
from snm_hpc.programs._program import locate
from snm_hpc.programs._templates import PLACEHOLDER, place_of, read_template, source_of

OUR_NAMES = ("seed", "mpiexec")  # a parameter or constant of the user's wins over them


def _as_command(value: Any) -> tuple[str, ...]:
    if isinstance(value, list):
        if not value or not all(isinstance(word, str) for word in value):
            raise InputError("must be a line, or a list of words; put a word with {{ in quotes")
        words = list(map(str, value))
    else:
        line = PLACEHOLDER.sub(r"{{\1}}", as_text(value))
        try:
            words = shlex.split(line)
        except ValueError as error:
            raise InputError(f"cannot be split into words: {str(error).lower()}") from None
        unquoted = re.sub(r"""\\.|'[^']*'|"(\\.|[^"\\])*\"""", "", line)
        if found := re.search(r"[|<>;&`]+|\$\(|^\w+=", unquoted):
            raise InputError(
                f"has `{found[0]}`, but no shell runs it; put the line into a script, and name that"
            )
    if any("\0" in word for word in words):
        raise InputError("has a NUL character")
    return tuple(words)


class ProgramKeys(Section):
    command: Annotated[tuple[str, ...] | None, BeforeValidator(_as_command)] = None
    templates: Names = ()
    files: Names = ()


def with_program(function: Function, keys: ProgramKeys, place: Place, inputs: Inputs) -> Function:
    """`function` has all its other keys. This adds the hashes of its files."""
    if function.command is None and "templates" in keys.model_fields_set:
        raise InputError("goes with a `command`; remove it", "templates")
    function = replace(function, templates=keys.templates, files=keys.files)
    subject, hashes = f"functions.{function.name}", dict(function.hashes)
    for key in ("templates", "files"):
        with place.at(key):
            hashes |= inputs.add_files(subject, getattr(function, key))
    if function.directory == "own":
        _check_places(function, inputs.home)
    if function.command is not None:
        with place.at("command"):
            own = locate(function.command, inputs.home, [*function.templates, *function.files])[1]
            hashes |= inputs.add_programs(subject, own)
        _check_names(function, inputs.home)
        _warn_of_missing_files(function, inputs.home, own)
    return replace(function, hashes=hashes)


def _check_places(function: Function, home: Path) -> None:
    """Nothing may be written through a link, or be there already when the result is read."""
    named = [(name, key) for key in ("templates", "files") for name in getattr(function, key)]
    taken: dict[PurePath, str] = {}
    for name, key in named:
        place = place_of(name)
        if key == "templates" and source_of(name, home).is_dir():
            raise InputError(f"{name} is a folder; list the files in it", key)
        if place.name in ("", ".."):
            raise InputError(f"'{name}' has no name of its own; list what is in it", key)
        for other in taken:
            if place.is_relative_to(other) or other.is_relative_to(place):
                raise InputError(f"{name} and {taken[other]} would be in one place; keep one", key)
        taken[place] = name
    if (result := function.result_file) is not None:
        if place_of(result) != PurePath(result):
            raise InputError(f"{result} must lie within the evaluation's own directory", "result")
        if any(place_of(result).is_relative_to(place_of(name)) for name in function.files):
            raise InputError(f"{result} is among the `files`, which are inputs", "result")


def _check_names(function: Function, home: Path) -> None:
    names = [parameter.name for parameter in function.parameters]
    if twice := function.params.keys() & names:
        raise InputError(f"{min(twice)} is one of the `parameters` too; keep one", "params")
    texts = [("", word, "command") for word in function.command or ()]
    texts += [
        (name, read_template(source_of(name, home)), "templates") for name in function.templates
    ]
    known, used = [*names, *function.params, *OUR_NAMES], set()
    for file, text, key in texts:
        for found in PLACEHOLDER.finditer(text):
            if found[1] not in known:
                line = text.count("\n", 0, found.start()) + 1
                where = f" in {file}, line {line}," if file else ""
                cure = suggest(found[1], known)
                raise InputError(f"{found[0]:.80}{where} names no parameter; {cure}", key)
            used.add(found[1])
    used |= {word for text in function.tied.values() for word in re.findall(r"\w+", text)}
    if unused := [name for name in names if name not in used and name not in function.tied]:
        warnings.warn(
            f"{function.name}: the program never gets {', '.join(unused)}; "
            f"write {{{{{unused[0]}}}}} in the command or in a template",
            stacklevel=1,
        )


def _warn_of_missing_files(function: Function, home: Path, own: list[str]) -> None:
    there = {place_of(name) for name in (*function.templates, *function.files, *own)}
    there |= {place_of(function.result_file or "")}
    for word in (function.command or ())[1:]:
        is_name = 0 < len(word) < 200 and not PurePath(word).is_absolute()
        if is_name and (home / word).is_file() and place_of(word) not in there:
            warnings.warn(
                f"{function.name}: the program runs in a directory of its own, which lacks {word}; "
                "if it reads that file, list it under `files` or `templates`",
                stacklevel=1,
            )
