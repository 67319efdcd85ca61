"""Text with {{name}} in it."""

import json
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

PLACEHOLDER = re.compile(r"\{\{ *([^{}\r\n]*?) *\}\}")

Values = Mapping[str, Any]  # by name: parameters as float or int, and the job's constants


class Words(tuple[str, ...]):
    """A value that is several words of a command, and in a template a line for a shell."""


def filled(text: str, values: Values) -> str:
    return PLACEHOLDER.sub(lambda found: spelt(values[found[1]]), text)


def spelt(value: Any) -> str:
    """With all its digits."""
    if isinstance(value, Words):
        return shlex.join(value)
    return value if isinstance(value, str) else json.dumps(value)


def rounded(value: float, specification: str, low: float, high: float) -> float:
    """What a program reads where `value` is written in this format. It lies within the bounds."""
    return min(max(float(format(value, specification)), low), high)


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
