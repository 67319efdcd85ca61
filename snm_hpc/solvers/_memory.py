"""Refuses a run that cannot fit, before it starts."""

import contextlib
import os
import resource
from pathlib import Path

from snm_hpc._errors import InputError


def memory_here() -> int:
    """The least of this machine's memory and the limits on this process, in bytes."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space)
    with contextlib.suppress(OSError):  # SLURM and containers limit memory through a cgroup
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path("/sys/fs/cgroup", controllers, name.lstrip("/"))
                file = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (group, *group.parents):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int((folder / file).read_text()))
    return min(limits)


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def check_fits(what: str, needed: int, available: int) -> None:
    if needed > available:
        raise InputError(
            f"{what} needs {in_words(needed)} of memory, but there is only {in_words(available)}; "
            "lower n, or use snm or asnm, which need O(n)"
        )
