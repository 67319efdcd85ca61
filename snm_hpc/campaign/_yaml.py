"""Reads YAML as people save it.

Every scalar stays text, with its line. The schema then decides what is a number, so `1e-10`,
`010` and `12:00:00` mean what they look like.
"""

import codecs
import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from snm_hpc._errors import InputError

LARGEST_FILE = 16_000_000  # bytes
MOST_VALUES = 2_000_000  # with aliases expanded
DEEPEST = 50

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What often lies behind an error on a line that looks like this.
_CAUSES = (
    (r"^ *\t", "this line is indented with a tab; indent with spaces"),
    (r"^```", "remove the Markdown fence"),
    (r"[“”‘’„]", "this line has typographic quotes; write plain ones"),
    (r"(^\s*|[{,] *)[\w-]+:[^\s]", "a colon after a key needs a space behind it"),
)
# Likewise, where the file is not YAML at all.
_SYNTAX_CAUSES = (
    (r"(: |[\[,] *)\{\{", "text that begins with {{ needs quotes around it"),
    (r'"[^"]*\\', "a backslash between double quotes is an escape; use single quotes or /"),
)
_COMMA = "if that is a decimal comma or a thousands separator, write 0.5 or 1000"


class _PlacedError(InputError):
    """Its message begins with the file and the line."""


class Text(str):
    line = 1
    is_quoted = False


class Document:
    """`data` is made of dicts, lists, `Text` and None."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = _decode(path).replace("\xa0", " ").rstrip("\x1a")
        self._lines = re.split(r"\r\n|\r|\n", text)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        try:
            self.data = self._read(yaml.parse(text, _LOADER))
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise self._at(line, f"not YAML: {error.problem}") from None
        except yaml.YAMLError:
            control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", text)
            line = text.count("\n", 0, control.start()) + 1 if control else 1
            raise self._at(line, "holds a control character; save it as plain text") from None

    def error(self, keys: Sequence[str | int], message: str) -> InputError:
        """The message, behind the file, line and key that `keys` lead to."""
        node, line = self.data, 1
        for key in keys:
            if isinstance(node, dict):
                alike = [name for name in node if plain_key(name) == plain_key(str(key))]
                if alike:
                    name = next((name for name in alike if name == key), alike[-1])
                    node, line = node[name], name.line
            elif isinstance(node, list) and isinstance(key, int) and key < len(node):
                node = node[key]
                first = next(iter(node), None) if isinstance(node, dict | list) else node
                line = getattr(first, "line", line)
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return self._at(line, f"{path[1:]:.200}: {message}" if path else message, keys)

    @contextlib.contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Gives an InputError its place, unless it has one."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            raise self.error([*keys, error.key] if error.key else keys, str(error)) from None

    def _at(self, line: int, message: str, keys: Sequence[str | int] | None = None) -> InputError:
        text = self._lines[line - 1][:1000].partition(" #")[0] if line <= len(self._lines) else ""
        known = [*_CAUSES, *_SYNTAX_CAUSES] if keys is None else [*_CAUSES, *_comma_causes(keys)]
        causes = [cause for pattern, cause in known if re.search(pattern, text)]
        hint = f" ({causes[0]})" if causes else ""
        return _PlacedError(f"{self.path}:{line}: {message}{hint}")

    def _read(self, events: Iterator[Any]) -> Any:
        documents = []
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._node(next(events), events, 0)
                documents += [] if value is None else [value]
                if len(documents) > 1:
                    raise self._at(_line_of(event), "a second document; remove the ---")
        if not documents:
            raise self._at(1, "the file is empty, or holds only comments")
        return documents[0]

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Any:
        line, before = _line_of(event), self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._at(line, f"*{event.anchor} names no complete &anchor above it")
            value, size = self._anchors[event.anchor]
            self._count(size, line)
            return value
        self._count(1, line)
        if depth > DEEPEST:
            raise self._at(line, f"nested deeper than the limit of {DEEPEST} levels")
        if event.tag and not re.search(r":(str|int|float|bool|seq|map)$", event.tag):
            raise self._at(line, f"the tag {event.tag} is not supported; write a plain value")
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise self._at(line, "this line is not UTF-8; save the file as UTF-8")
            value = _scalar(event, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._node(item, events, depth + 1))
        else:
            value = self._mapping(events, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, events: Iterator[Any], depth: int) -> dict[Text, Any]:
        entries: dict[Text, Any] = {}
        merged: dict[Text, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            line = _line_of(event)
            key, value = self._node(event, events, depth), self._node(next(events), events, depth)
            if not isinstance(key, Text):
                raise self._at(line, "a key must be a word; put it in quotes")
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self._at(line, "<< takes the alias of a mapping")
                    merged = source | merged
            elif key in entries:
                raise self._at(line, f"{key}: given twice, first on line {lines[key]}; keep one")
            else:
                entries[key], lines[key] = value, line
        return {key: value for key, value in merged.items() if key not in entries} | entries

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise self._at(line, f"more than the limit of {MOST_VALUES:,} values, aliases expanded")


def _comma_causes(keys: Sequence[str | int]) -> list[tuple[str, str]]:
    """A comma between digits has split the value at fault, or made a key of its second half."""
    names = [re.escape(key) for key in keys if isinstance(key, str)]
    if not names:
        return []
    is_digits, in_a_list = names[-1][:1].isdigit(), r"\[[^\]]*(\d,\d[^\]]*, |, [^\]]*\d,\d)"
    own = rf"\d,{names[-1]}" if is_digits else rf"\b{names[-1]}: *([-+]?\d+,\d|{in_a_list})"
    return [(own, _COMMA)]


def plain_key(key: str) -> str:
    return re.sub(r"[ -]", "_", key.strip().lower())


def _line_of(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: Any, line: int) -> Text | None:
    is_quoted = bool(event.style) or str(event.tag).endswith(":str")
    if not is_quoted and event.value.lower() in ("", "~", "null"):
        return None
    text = Text(event.value)
    text.line, text.is_quoted = line, is_quoted
    return text


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file; name a YAML file here")
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_FILE // 10**6} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Which code page a file is in cannot be told, so its bytes may stand in comments only.
    return data.decode(encoding, errors="replace")
