"""Times and amounts of memory, as SLURM writes them."""

import math
import re
from typing import Any

from snm_hpc._errors import InputError


def read_time(value: Any) -> int:
    """Seconds, from any of SLURM's forms."""
    found = re.fullmatch(r"(?:(\d{1,5})-)?(\d{1,9})(?::(\d\d?))?(?::(\d\d?))?", str(value).strip())
    if found:
        days, *given = found.groups()
        parts = [int(part) for part in given if part is not None]
        units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
        seconds = 86400 * int(days or 0) + sum(p * u for p, u in zip(parts, units, strict=False))
        if seconds > 0:
            return seconds
    raise InputError(f"'{value}' is no time; write HOURS:MM:SS, DAYS-HH:MM:SS or minutes")


def clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def read_megabytes(value: Any) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(?:([kmgt])i?b?)?", str(value).strip().lower())
    if not found or not float(found[1]):
        raise InputError(f"'{value}' is no amount of memory; write 120G, or megabytes")
    return math.ceil(float(found[1]) * 1024 ** "kmgt".index(found[2] or "m") / 1024)


def read_count(text: str) -> int | None:
    """sinfo writes 1024 as 1K. None for "infinite"."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)([KM]?)", text)
    return round(float(found[1]) * 1024 ** ["", "K", "M"].index(found[2])) if found else None
