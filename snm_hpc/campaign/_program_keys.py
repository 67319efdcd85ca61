"""The keys of a function that say how its program is run, and what its directory holds."""

import re
import shlex
from dataclasses import replace
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Names, Place, Section, as_list, as_pattern, as_text, typed
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function
from snm_hpc.campaign._program_fields import with_formats
from snm_hpc.campaign._program_files import with_files
from snm_hpc.programs._templates import BRACES, marked

_NAME_AND_FORMAT = re.compile(r"\w[\w .-]*(:.*)?|[^\s'\"]+")


def _as_command(value: Any, info: ValidationInfo) -> tuple[str, ...]:
    if "\0" in "".join(map(str, value if isinstance(value, list) else [value])):
        raise InputError("has a NUL character")
    if not isinstance(value, list):
        return _split(as_text(value), info.data.get("markers") or BRACES)
    if not value or not all(isinstance(word, str) for word in value):
        raise InputError("must be a line, or a list of words; put a word with {{ in quotes")
    return tuple(map(str, value))


def _split(line: str, markers: tuple[str, ...]) -> tuple[str, ...]:
    """As a shell would, except within a field, whose markers and format may hold any sign."""
    fields: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        if not _NAME_AND_FORMAT.fullmatch(found[1]):
            return found[0]
        fields.append(found[1].join(markers))
        return "\0"

    line = marked(markers).sub(set_aside, line)
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise InputError(f"cannot be split into words: {str(error).lower()}") from None
    unquoted = re.sub(r"""\\.|'[^']*'|"(\\.|[^"\\])*\"""", "", line)
    if found := re.search(r"[|<>;&`]+|\$\(|^\w+=", unquoted):
        cure = "use `stdin`" if found[0] == "<" else "put the line into a script, and name that"
        raise InputError(f"has `{found[0]}`, but no shell runs it; {cure}")
    return tuple(re.sub("\0", lambda _: fields.pop(0), word) for word in words)


def _as_markers(value: Any) -> tuple[str, ...] | None:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("must be an opening and a closing one in quotes, such as ['<<', '>>']")
    markers = tuple(map(as_text, value))
    return None if markers == BRACES else markers


def _as_exit_codes(value: Any) -> list[int]:
    codes = as_list(typed(value, even_quoted=True))
    if wrong := [code for code in codes if type(code) is not int or not 0 <= code <= 255]:
        raise InputError(f"must be whole numbers from 0 to 255, not {wrong[0]!r:.80}")
    return sorted(set(codes))


Name = Annotated[str | None, BeforeValidator(as_text)]
Patterns = Annotated[list[str] | None, BeforeValidator(lambda v: [*map(as_pattern, as_list(v))])]


class SuccessSection(Section):
    exit_codes: Annotated[list[int] | None, BeforeValidator(_as_exit_codes)] = None
    """The codes after which the result is read. The default is `[0]`."""
    requires: Patterns = None
    """A regular expression, or several, each of which must match."""
    forbids: Patterns = None
    """A regular expression, or several, none of which may match."""
    file: Name = None
    """Where they are searched, from start to end. It must exist. The default is both output
    streams."""


class ProgramKeys(Section):
    markers: Annotated[tuple[str, ...] | None, BeforeValidator(_as_markers)] = None
    """What opens and closes a field, in place of `{{` and `}}`: `['<<', '>>']`."""
    command: Annotated[tuple[str, ...] | None, BeforeValidator(_as_command)] = None  # after those
    """A program to run, as a line or a list of words. No shell reads it, so pipes and redirections
    need a script."""
    templates: Names = ()
    """Files whose fields are filled in for each evaluation. They may lie inside a folder of
    `files`."""
    files: Names = ()
    """Files and folders that it needs. An evaluation with its own directory gets copies, and may
    write to them."""
    links: Names = ()
    """Large files and folders that are only read. They are never copied, and may lie inside a
    folder of `files`."""
    stdin: Name = None
    """The file that is standard input, which is otherwise empty. If it is not listed, it becomes a
    template if it has a field, and else one of the `files`."""
    success: SuccessSection = SuccessSection()
    """When the program's result counts."""
    keep: Names = ()
    """Files, folders or globs in the directory, which are saved from each run's best evaluation."""


def with_program(function: Function, keys: ProgramKeys, place: Place, inputs: Inputs) -> Function:
    """`function` has all its other keys. This adds the hashes of its files."""
    _check_fits_the_function(function, keys)
    shared = ("templates", "files", "links", "markers", "stdin", "keep")
    success = keys.success.model_dump(exclude_none=True)
    function = replace(function, success=success, **{key: getattr(keys, key) for key in shared})
    function = with_files(function, place, inputs)
    return function if function.command is None else with_formats(function, inputs.home)


def _check_fits_the_function(function: Function, keys: ProgramKeys) -> None:
    given = keys.model_fields_set
    if not function.command and (extra := given & {"templates", "markers", "stdin", "success"}):
        raise InputError("goes with a `command`; remove it", min(extra))
    if function.directory != "own" and (extra := given & {"links", "keep"}):
        raise InputError("goes with a `command`, or with `directory: own`", min(extra))
    for pattern in keys.keep:
        if pattern.startswith(("/", "~")) or ".." in PurePath(pattern).parts:
            raise InputError(f"{pattern} must lie within the evaluation's own directory", "keep")
