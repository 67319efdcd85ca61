"""Reads a number from a program's output, in bounded memory."""

import re
from pathlib import Path

KEPT_BYTES = 1_000_000  # of the end of each stream
# Fortran writes 1.0D-03, and drops the letter from 1.0-103.
_NUMBER = (
    r"[-+]?(?:\d*\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
    r"|(?:nan|inf(?:inity)?)\b)"
)
_FREE_NUMBER = re.compile(rf"(?<![\w.]){_NUMBER}", re.IGNORECASE | re.ASCII)
_WHOLE_NUMBER = re.compile(_NUMBER, re.IGNORECASE | re.ASCII)
_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class Output:
    """Takes a stream piece by piece, and keeps its end and its last match.

    Args:
        pattern: its first group, or else all of it, is the number. None is any number.
    """

    def __init__(self, pattern: re.Pattern[str] | None = None, is_searched: bool = True) -> None:
        self._pattern, self._is_searched = pattern, is_searched
        self._end = bytearray()
        self._earlier: str | None = None  # the last match in what was dropped

    def add(self, piece: bytes) -> None:
        self._end += piece
        if len(self._end) > 2 * KEPT_BYTES:
            cut = self._end.find(b"\n", KEPT_BYTES) + 1 or KEPT_BYTES
            if self._is_searched and self._pattern is not None:
                self._earlier = self._last_match()
            del self._end[: min(cut, len(self._end) - KEPT_BYTES // 2)]

    def add_file(self, path: Path) -> None:
        with path.open("rb") as file:
            while piece := file.read(KEPT_BYTES):
                self.add(piece)

    @property
    def end(self) -> bytes:
        return bytes(self._end[-KEPT_BYTES:])

    def number(self) -> float:
        """Raises ValueError, whose message completes "The output ..."."""
        found = self._last_match()
        if found is None and self._pattern is None:
            raise ValueError("holds no number")
        if found is None:
            raise ValueError("has no match for the pattern")
        text = found.strip().lower()
        if not _WHOLE_NUMBER.fullmatch(text):
            raise ValueError(f"has {found!r:.80} where the pattern expects a number")
        return float(re.sub(r"[dq]|(?<=\d)(?=[-+])", "e", text))

    def _last_match(self) -> str | None:
        text = _COLOURS.sub("", self._end.decode(errors="replace"))
        text = text.replace("\r\n", "\n").replace("−", "-")
        if self._pattern is None:
            for line in reversed(text.splitlines()):
                if numbers := _FREE_NUMBER.findall(line):
                    return numbers[-1]
            return None
        found = self._earlier
        for match in self._pattern.finditer(text):
            found = match[min(self._pattern.groups, 1)] or ""
        return found
