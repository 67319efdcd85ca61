"""Runs a job under the mpirun on the PATH, and measures it from outside."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from snm_hpc import load

_RANK = """import os, sys, time
from snm_hpc.cli import main
code = main(sys.argv[1:])
rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
os.write(1, f"peak {rank} {peak} {time.process_time()};".encode())
sys.exit(code)"""


class Launch(NamedTuple):
    output: Path
    runs: int
    seconds: float  # of the whole command
    campaign_seconds: float  # from the first run to the merged file
    megabytes: list[float]  # each rank's peak
    cpu_seconds: list[float]  # of each rank


def _command(job: str, ranks: int, folder: Path) -> tuple[list[str | Path], Path]:
    path = folder / f"{len(list(folder.glob('*.yaml')))}.yaml"
    path.write_text(job)
    output = path.with_suffix(".h5")
    program = [sys.executable, "-c", _RANK]
    return ["mpirun", "-n", str(ranks), *program, "run", path, "-o", output], output


def launch(job: str, ranks: int, folder: Path) -> Launch:
    (command, output), began = _command(job, ranks, folder), time.monotonic()
    text = subprocess.check_output(command, text=True)
    seconds = time.monotonic() - began
    used = sorted(tuple(map(float, row)) for row in re.findall(r"peak (\d+) (\d+) (\S+);", text))
    megabytes, cpu_seconds = [kib * 1024 / 1e6 for _, kib, _ in used], [cpu for *_, cpu in used]
    with load(output) as results:
        inside = results.launches[-1]["wall_seconds"]
        return Launch(output, len(results), seconds, inside, megabytes, cpu_seconds)


def seconds_to_stop(job: str, ranks: int, folder: Path) -> float:
    """From USR1 in mid-run until rank 0 says that all is stored."""
    command, output = _command(job, ranks, folder)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while not output.exists() and process.poll() is None:
            time.sleep(0.1)
        time.sleep(1)
        began = time.monotonic()
        process.send_signal(signal.SIGUSR1)
        next((line for line in process.stdout if line.startswith("Stopped")), None)
        seconds = time.monotonic() - began
        if process.wait() != 75:
            raise RuntimeError(f"the launch ended with {process.returncode}, not as stopped")
    return seconds
