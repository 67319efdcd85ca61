"""Starts real processes and real MPI launches, on loopback only."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent
SNM_HPC = [sys.executable, "-m", "snm_hpc"]
OPEN_MPI = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
OPEN_MPI_ENV = {
    "MPI4PY_LIBMPI": "libmpi.so.40",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_tcp_if_include": "lo",
}
_SET_UP = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo ready && exec cat"


@contextlib.contextmanager
def loopback_only():
    """The words that run a command in a network with only loopback; none where we may not.

    MPICH's launcher listens on every interface that it finds.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(f"exec unshare -n sh -c '{_SET_UP}'", shell=True, **pipes) as holder:
        yield ["nsenter", "-t", str(holder.pid), "-n"] if holder.stdout.readline() else []


def mpirun(ranks):
    return [str(BIN / "mpirun"), "-launcher", "fork", "-hosts", "127.0.0.1", "-n", str(ranks)]


def on_nodes(nodes, each):
    """A launch whose ranks believe that they are on several nodes, with a seat for each rank."""
    cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))[:each]))
    line = f'SLURMD_NODENAME=n$((PMI_RANK / {each})) exec taskset -c {cpus} "$@"'
    return [*mpirun(nodes * each), "sh", "-c", line, "sh"]


class Launch:
    """A command whose output goes to a file, and which ends with the `with` block."""

    def __init__(self, command, log, env=None, cwd=None):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=cwd or log.parent,
                env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"} | (env or {}),
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait(self, seconds=240):
        return self.process.wait(seconds)

    def ranks(self):
        """The process id of each rank."""
        found = {}
        for pid in _descendants(self.process.pid):
            with contextlib.suppress(OSError):
                for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                    if entry.startswith((b"PMI_RANK=", b"OMPI_COMM_WORLD_RANK=")):
                        found.setdefault(int(entry.partition(b"=")[2]), pid)
        return found

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            for pid in [*_descendants(self.process.pid), self.process.pid]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, 9)
            self.process.wait()


def _descendants(pid):
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += map(int, listing.read_text().split())
    return children + [later for child in children for later in _descendants(child)]
