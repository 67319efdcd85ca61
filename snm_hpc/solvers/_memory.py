"""Refuses a run that cannot fit, before it starts."""

import contextlib
import os
import resource
from pathlib import Path

from snm_hpc._errors import InputError
from snm_hpc._words import bytes_in_words


def physical_memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def memory_here() -> int:
    """The least of this machine's memory and the limits on this process, in bytes."""
    limits = [physical_memory()]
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


def check_fits(what: str, needed: int, available: int) -> None:
    if needed > available:
        raise InputError(
            f"{what} needs {bytes_in_words(needed)} of memory, but there is only "
            f"{bytes_in_words(available)}; lower n, or use auto, asnm or snm, which need O(n)"
        )
