"""A program's output, and a number in it, in bounded memory."""

import re
from pathlib import Path

from snm_hpc.programs._free_text import Found, last_number
from snm_hpc.programs._numbers import Unreadable, with_ascii_numbers
from snm_hpc.programs._patterns import Capture, last_capture
from snm_hpc.programs._text import text_of

__all__ = ["KEPT_BYTES", "Output", "text_of"]

KEPT_BYTES = 1_000_000  # of the end of each stream


class Output:
    """Takes a stream piece by piece, and keeps its end and its last match.

    Args:
        pattern: its first group, or else all of it, is the number. None is any number.
    """

    def __init__(self, pattern: re.Pattern[str] | None = None, is_searched: bool = True) -> None:
        self._pattern, self._is_searched = pattern, is_searched
        self._end = bytearray()
        self._earlier: Capture | None = None  # the last match in what was dropped

    def add(self, piece: bytes) -> None:
        self._end += piece
        if len(self._end) > 2 * KEPT_BYTES:
            cut = self._end.find(b"\n", KEPT_BYTES) + 1 or KEPT_BYTES
            if self._is_searched and self._pattern is not None:
                self._earlier = last_capture(self._pattern, self._text(), self._earlier)
            cut = min(cut, len(self._end) - KEPT_BYTES // 2)
            del self._end[: cut + cut % 2 * (0 in self._end[cut : cut + 2])]  # UTF-16 is in pairs

    def add_file(self, path: Path) -> None:
        with path.open("rb") as file:
            while piece := file.read(KEPT_BYTES):
                self.add(piece)

    @property
    def end(self) -> bytes:
        return bytes(self._end[-KEPT_BYTES:])

    def number(self) -> float:
        return self.found().value

    def found(self) -> Found:
        """Raises Unreadable, whose message completes "The output ..."."""
        if self._pattern is None:
            if found := last_number(self._text()):
                return found
            raise Unreadable("holds no number")
        if capture := last_capture(self._pattern, self._text(), self._earlier):
            return capture.found()
        raise Unreadable("has no match for the pattern")

    def _text(self) -> str:
        return with_ascii_numbers(text_of(bytes(self._end)))
