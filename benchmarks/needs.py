"""What a group, or a part of one, cannot be measured without."""

import os
import shutil
import subprocess
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple


class Need(NamedTuple):
    what: str
    is_met: Callable[[], object]


def program(name: str) -> Need:
    return Need(f"`{name}` on the PATH", lambda: shutil.which(name))


def package(module: str, extra: str) -> Need:
    return Need(f"{module}, of the extra `{extra}`", lambda: find_spec(module))


def _links_gsl() -> bool:
    source = b"#include <gsl/gsl_multimin.h>\nint main(void) { return 0; }"
    command = ["gcc", "-x", "c", "-", "-o", os.devnull, "-lopenblas", "-lgsl"]
    return (
        GCC.is_met() and not subprocess.run(command, input=source, capture_output=True).returncode
    )


GCC, MPI = program("gcc"), program("mpirun")
GSL = Need("gcc, GSL and OpenBLAS (Debian's libgsl-dev and libopenblas-serial-dev)", _links_gsl)
NIST = Need("NIST's files: give --nist", lambda: "NIST_STRD" in os.environ)
ROOT = Need("root", lambda: os.geteuid() == 0)
SLURM = Need("SLURM", lambda: shutil.which("slurmctld", path="/usr/sbin"))
MORE_WILD, COCO = package("optimagic", "benchmarks"), package("cocoex", "test")
