"""A program's output, and a number in it, in bounded memory."""

import re
from pathlib import Path

from snm_hpc.programs._free_text import Found, last_number
from snm_hpc.programs._numbers import Unreadable, with_ascii_numbers
from snm_hpc.programs._patterns import Capture, last_capture
from snm_hpc.programs._text import MOST_BYTES, TOO_LONG, text_of

__all__ = ["KEPT_BYTES", "Output", "text_of"]

KEPT_BYTES = 1_000_000  # of the end of each stream


class Output:
    """Takes a stream piece by piece, and keeps its end and the last match of each pattern.

    Args:
        patterns: those that `found` will be asked for.
        is_whole: all of it is kept, for `text`, up to the limit of a table.
    """

    def __init__(self, *patterns: re.Pattern[str] | None, is_whole: bool = False) -> None:
        self._end = bytearray()
        # The last match in what was dropped.
        self._earlier: dict[re.Pattern[str], Capture | None] = dict.fromkeys(filter(None, patterns))
        self._is_whole, self._is_cut = is_whole, False

    def add(self, piece: bytes) -> None:
        self._end += piece
        if len(self._end) > (MOST_BYTES if self._is_whole else 2 * KEPT_BYTES):
            self._drop_start()

    def _drop_start(self) -> None:
        if self._earlier and not self._is_whole:
            text = self._text()
            self._earlier = {p: last_capture(p, text, last) for p, last in self._earlier.items()}
        self._is_whole, self._is_cut = False, True
        start = len(self._end) - KEPT_BYTES
        cut = self._end.find(b"\n", start, start + KEPT_BYTES // 2) + 1 or start
        del self._end[: cut + cut % 2 * (0 in self._end[cut : cut + 4])]  # UTF-16 comes in pairs

    def add_file(self, path: Path) -> None:
        with path.open("rb", buffering=0) as file:
            while piece := file.read(1 << 16):
                self.add(piece)

    @property
    def end(self) -> bytes:
        return bytes(self._end[-KEPT_BYTES:])

    def text(self) -> str:
        """All of it. Raises Unreadable."""
        if self._is_cut:
            raise Unreadable(TOO_LONG)
        return self._text()

    def found(self, pattern: re.Pattern[str] | None = None) -> Found:
        """The pattern's first group, or else all of its match. With none, the last number.

        Raises Unreadable, whose message completes "The output ...".
        """
        if pattern is None:
            if found := last_number(self._text()):
                return found
            raise Unreadable("holds no number")
        if capture := last_capture(pattern, self._text(), self._earlier[pattern]):
            return capture.found()
        raise Unreadable("has no match for the pattern")

    def _text(self) -> str:
        return with_ascii_numbers(text_of(bytes(self._end)))
