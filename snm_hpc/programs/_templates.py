"""Text with {{name}} or {{name:format}} in it."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from snm_hpc.programs._formats import Format, Words, format_of, spelt

__all__ = ["Template", "Values", "Words", "place_of", "read_template", "source_of"]

BRACES = ("{{", "}}")

Values = Mapping[str, Any]  # by name: parameters as float or int, and the job's constants


class Field(NamedTuple):
    """A place for a value. `format` is None without one, and also where `after_colon` is none."""

    start: int
    end: int
    name: str
    after_colon: str
    format: Format | None

    def text_for(self, value: Any) -> str:
        return format(value, self.format.text) if self.format else spelt(value)

    def misfit(self, value: Any) -> str:
        """Why the value would spill into the next field, if it would."""
        if not self.format or not 0 < self.format.width < len(text := self.text_for(value)):
            return ""
        return (
            f"{self.name} = {text} takes {len(text)} characters, but its format "
            f"{self.format.text} has room for {self.format.width}"
        )


def marked(markers: Sequence[str] | None) -> re.Pattern[str]:
    """Its group is what stands between the markers, without the spaces around it."""
    opening, closing = map(re.escape, markers or BRACES)
    return re.compile(rf"{opening} *+((?:(?!{opening})[^\r\n]){{1,300}}?) *{closing}")


def fields_in(text: str, markers: Sequence[str] | None, names: Collection[str]) -> Iterator[Field]:
    """Those of the `names`, and those that look like a name but are none of them."""
    pattern, position = marked(markers), 0
    while found := pattern.search(text, position):
        name, _, rest = (found[1], "", "") if found[1] in names else found[1].rpartition(":")
        name, rest = (name.rstrip(), rest) if name else (rest, "")
        field = Field(*found.span(), name, rest, format_of(rest) if rest else None)
        if name in names or (name.isidentifier() and (field.format or not rest)):
            yield field
            position = found.end()
        else:  # its end may be the beginning of a field
            position = found.start() + 1


class Template:
    """It must always be given values of the same names."""

    def __init__(self, text: str, markers: Sequence[str] | None = None) -> None:
        self.text, self._markers = text, markers
        self._fields: list[Field] | None = None

    def fields(self, values: Values) -> list[Field]:
        if self._fields is None:
            found = fields_in(self.text, self._markers, values)
            self._fields = [field for field in found if field.name in values]
        return self._fields

    def filled(self, values: Values) -> str:
        pieces, position = [], 0
        for field in self.fields(values):
            pieces += [self.text[position : field.start], field.text_for(values[field.name])]
            position = field.end
        return "".join([*pieces, self.text[position:]])

    def as_words(self, values: Values) -> Sequence[str]:
        """For a word of a command."""
        for field in self.fields(values):
            if field[:2] == (0, len(self.text)) and isinstance(values[field.name], Words):
                return values[field.name]
        return [self.filled(values)]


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
