"""Names and quantities as people write and read them."""

import re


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
