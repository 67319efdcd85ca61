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
    requires: Patterns = None
    forbids: Patterns = None
    file: Name = None


class ProgramKeys(Section):
    markers: Annotated[tuple[str, ...] | None, BeforeValidator(_as_markers)] = None
    command: Annotated[tuple[str, ...] | None, BeforeValidator(_as_command)] = None  # after those
    templates: Names = ()
    files: Names = ()
    links: Names = ()
    stdin: Name = None
    success: SuccessSection = SuccessSection()
    keep: Names = ()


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
