"""What is recorded about each launch."""

import contextlib
import os
import platform
import re
import socket
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from snm_hpc import __version__

_PACKAGES = ("numpy", "numba", "h5py", "mpi4py", "scipy", "nlopt", "cma", "ioh")


def provenance(ranks: int, computing_ranks: int, mpi_library: str | None) -> dict[str, Any]:
    versions = {"snm-hpc": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "host": socket.gethostname(),
        "cpu_model": cpu_model(),
        "ranks": ranks,
        "computing_ranks": computing_ranks,
        "mpi_library": mpi_library,
        "slurm_job_id": os.environ.get("SLURM_JOB_ID"),
        "versions": versions,
    }


def cpu_model() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
