"""Names and quantities as people write and read them."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence


def spelling(name: str) -> str:
    """Equal for names that differ only in letter case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", name).lower()


def bytes_in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def seconds_in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def listed(things: Sequence[str], most: int | None = None) -> str:
    """Of more than `most` things, the last place counts those that are left out."""
    if most is not None and len(things) > most:
        things = [*things[: most - 1], f"{len(things) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(things[:-1]), *things[-1:]]))


def line_width() -> int:
    """A terminal's, and otherwise 80."""
    return max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else 80


def encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str, indent: int = 0) -> None:
    """Wrapped between words. A word that is too long, such as a path, stays whole."""
    for line in encodable(text).split("\n"):
        hanging = " " * (indent or 2 * (len(line) - len(line.lstrip())))
        rules = {"break_long_words": False, "break_on_hyphens": False}
        print(textwrap.fill(line, line_width(), subsequent_indent=hanging, **rules), flush=True)  # type: ignore[arg-type]
