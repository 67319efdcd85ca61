"""Runs a job under the mpirun on the PATH, and measures it from outside."""

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from snm_hpc import load

_RANK = """import os, sys
from snm_hpc.cli import main
code = main(sys.argv[1:])
rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
os.write(1, f"peak {rank} {peak};".encode())
sys.exit(code)"""


class Launch(NamedTuple):
    output: Path
    runs: int
    seconds: float  # of the whole command
    campaign_seconds: float  # from the first run to the merged file
    megabytes: list[float]  # each rank's peak


def launch(job: str, ranks: int, folder: Path) -> Launch:
    path = folder / f"{len(list(folder.iterdir()))}.yaml"
    path.write_text(job)
    output, began = path.with_suffix(".h5"), time.monotonic()
    command = ["mpirun", "-n", str(ranks), sys.executable, "-c", _RANK, "run", path, "-o", output]
    text = subprocess.check_output(command, text=True)
    seconds = time.monotonic() - began
    peaks = sorted((int(rank), int(kib)) for rank, kib in re.findall(r"peak (\d+) (\d+);", text))
    with load(output) as results:
        inside = results.launches[-1]["wall_seconds"]
        return Launch(output, len(results), seconds, inside, [kib * 1024 / 1e6 for _, kib in peaks])
