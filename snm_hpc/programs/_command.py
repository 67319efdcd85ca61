"""Finds the program of a command, and the user's scripts in it."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.programs._templates import marked, place_of, source_of

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".pl", ".rb", ".m", ".js", ".jar", ".tcl", ".awk", ".lua")


class Located(NamedTuple):
    """A command, with its program found.

    Attributes:
        words: the command as it runs in another directory.
        own: its words that name the user's own code, as they were given.
        paths: by a word's index, the programs and the script that were not found on the PATH.
    """

    words: list[str]
    own: list[str]
    paths: dict[int, Path]


def locate(
    words: Sequence[str], home: Path, provided: Sequence[str], markers: Sequence[str] | None
) -> Located:
    """The user's code is a program in `home`, and a script there that an interpreter is given.

    Names in `provided` will be in the evaluation's directory, and stay as they are.
    """
    there, located = {place_of(name) for name in provided}, Located(list(words), [], {})
    programs = _programs_among(words, home, markers)
    for index in programs:
        if "/" in words[index] and PurePath(words[index]) in there:
            return located
        _locate_program(index, home, located)
    for index, word in list(enumerate(words))[max(programs, default=0) + 1 :]:
        is_script = word.lower().endswith(_SCRIPTS) and PurePath(word) not in there
        if is_script and os.path.isfile(home / word):  # noqa: PTH113 (Path raises on a long name)
            located.own.append(word)
            located.words[index], located.paths[index] = str(home / word), home / word
            break
    return located


def _programs_among(words: Sequence[str], home: Path, markers: Sequence[str] | None) -> list[int]:
    """The first word, and the one that {{mpiexec}} starts."""
    fields = [found and found[1] for found in map(marked(markers).fullmatch, words)]
    if "mpiexec" not in fields:
        return [0]
    launcher = fields.index("mpiexec")
    first, later = [0] * (launcher > 0), range(launcher + 1, len(words))
    if not later and not first:
        raise InputError(f"names no program; write it after {words[0]}")
    if later and launcher == 0 and not words[1].startswith("-"):
        return [1]
    return first + [index for index in later if _is_program(home / words[index])][:1]


def _locate_program(index: int, home: Path, located: Located) -> None:
    program = located.words[index]
    path = source_of(program, home)
    if "/" in program or _is_program(path):
        if not path.is_file():
            raise InputError(f"there is no program {path}; the path is relative to the job file")
        if not _is_program(path):
            raise InputError(f"{path} is not executable; run `chmod +x` on it")
        located.own.extend([] if PurePath(program).is_absolute() else [program])
        located.paths[index] = path
    elif found := shutil.which(program):
        path = Path(found).absolute()
    else:
        cure = "run `chmod +x` on it" if path.is_file() else "give its path"
        raise InputError(f"there is no program '{program}' in {home} or on the PATH; {cure}")
    located.words[index] = str(path)


def _is_program(path: Path) -> bool:
    return os.access(path, os.X_OK) and path.is_file()
