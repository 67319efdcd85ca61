"""`success`: whether a program that has ended says that its result is good."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snm_hpc.programs._text import text_of

_PIECE_BYTES = 1_000_000
_OVERLAP_BYTES = 100_000  # so long a match is found wherever it lies


class FirstMatches:
    """Takes a long text piece by piece, and keeps the line of each pattern's first match."""

    def __init__(self, patterns: Sequence[re.Pattern[str]]) -> None:
        self._patterns, self._rest = patterns, bytearray()
        self._lines: dict[re.Pattern[str], str] = {}

    def add(self, piece: bytes) -> None:
        self._rest += piece
        if len(self._rest) > _PIECE_BYTES:
            end = self._line_start(len(self._rest))
            self._look_in(self._rest[:end])
            del self._rest[: self._line_start(end - _OVERLAP_BYTES)]

    def lines(self) -> dict[re.Pattern[str], str]:
        self._look_in(self._rest)
        return self._lines

    def _line_start(self, position: int) -> int:
        """At or shortly before it, so that ^ and $ match only where they should."""
        start = self._rest.rfind(b"\n", position - _OVERLAP_BYTES, position) + 1 or position
        return start + start % 2 * (0 in self._rest[start - 2 : start + 2])  # UTF-16 is in pairs

    def _look_in(self, data: bytearray) -> None:
        text = text_of(bytes(data))
        for pattern in self._patterns:
            if pattern not in self._lines and (found := pattern.search(text)):
                start = max(text.rfind("\n", 0, found.start()) + 1, found.start() - 100)
                self._lines[pattern] = text[start : start + 200].partition("\n")[0].strip()


class Success:
    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.exit_codes = keys.get("exit_codes", [0])
        self._file: str | None = keys.get("file")
        self._required, self._forbidden = (
            [re.compile(pattern, re.MULTILINE) for pattern in keys.get(key, ())]
            for key in ("requires", "forbids")
        )
        self._patterns = self._required + self._forbidden

    def new_searches(self) -> list[FirstMatches]:
        """For standard output and error, if they are to be searched."""
        return [FirstMatches(self._patterns) for _ in range(2) if self._patterns and not self._file]

    def objection(self, folder: Path, searches: list[FirstMatches]) -> str:
        """Empty if there is none."""
        if self._file is not None:
            searches = [FirstMatches(self._patterns)]
            try:
                with (folder / self._file).open("rb") as file:
                    while piece := file.read(_PIECE_BYTES):
                        searches[0].add(piece)
            except OSError as error:
                return f"{self._file}, which `success` names, cannot be read: {error.strerror}"
        lines = {pattern: line for search in searches for pattern, line in search.lines().items()}
        source = self._file or "the program's output"
        for pattern in self._forbidden:
            if pattern in lines:
                return f"{source} has the line '{lines[pattern]}', which `success` forbids"
        for pattern in self._required:
            if pattern not in lines:
                return f"{source} lacks '{pattern.pattern}', which `success` requires"
        return ""
