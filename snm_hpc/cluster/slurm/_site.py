"""A site profile: what a cluster offers, and how a job starts there."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Section, as_list, as_text, checked
from snm_hpc.campaign._yaml import Document
from snm_hpc.solvers._options import choice, count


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


def _as_megabytes(value: Any) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(?:([mgt])i?b?)?", str(value).strip().lower())
    if not found or not float(found[1]):
        raise InputError(f"'{value}' is no amount of memory; write 120G, or megabytes")
    return round(float(found[1]) * 1024 ** "mgt".index(found[2] or "m"))


def _as_name(value: Any) -> str:
    if not re.fullmatch(r"[\w.,:+@/=-]+", as_text(value)):
        raise InputError(f"{value!r} is no name that SLURM takes; use letters, digits and . - _")
    return as_text(value)


def _as_lines(value: Any) -> list[str]:
    if not all(isinstance(line, str) for line in value if isinstance(value, list)):
        raise InputError("must be a list of lines; put a line that has `: ` in it in quotes")
    return [as_text(line) for line in as_list(value)] if value else []


def _as_options(value: Any) -> list[str]:
    options = _as_lines(value)
    if not all(option.startswith("-") and option.isprintable() for option in options):
        raise InputError("must be a list of sbatch options, such as [--qos=normal]")
    return options


Name = Annotated[str | None, BeforeValidator(_as_name)]
Count = Annotated[int | None, checked(count(None))]
Lines = Annotated[tuple[str, ...], BeforeValidator(_as_lines)]


class Site(Section):
    partition: Name = None
    account: Name = None
    nodes: Count = None
    tasks_per_node: Count = None
    time: Annotated[int | None, BeforeValidator(read_time)] = None
    memory: Annotated[int | None, BeforeValidator(_as_megabytes)] = None
    modules: Lines = ()
    setup: Lines = ()
    launcher: Annotated[str, checked(choice("srun", "mpirun"))] = "srun"
    mpi: Name = None
    python: Annotated[str | None, BeforeValidator(as_text)] = None
    sbatch_options: Annotated[tuple[str, ...], BeforeValidator(_as_options)] = ()
    warning_seconds: Annotated[int, checked(count(120))] = 120
    max_requeues: Annotated[int, checked(count(10, least=0))] = 10


def read_site(path: Path | None) -> Site:
    if path is None:
        return Site()
    document = Document(path)
    return Site.read(document, document.data)
