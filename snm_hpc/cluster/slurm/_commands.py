"""The SLURM commands that `submit` calls."""

import contextlib
import re
import subprocess
import time

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._site import Site, read_time

_FALLBACK = {"nodes": 1, "tasks_per_node": 4, "time": 86400}
_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"}
_ENDED |= {"BOOT_FAIL", "DEADLINE", "PREEMPTED"}


def _call(*command: str, given: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, input=given, capture_output=True, text=True, errors="surrogateescape"
    )


def with_partition_sizes(site: Site) -> Site:
    """The profile, with any size that it leaves out taken from its partition."""
    unset = [key for key in _FALLBACK if getattr(site, key) is None]
    offered = _FALLBACK | (_partition(site.partition) if unset else {})
    return site.model_copy(update={key: offered[key] for key in unset})


def _partition(name: str | None) -> dict[str, int]:
    found: dict[str, int] = {}
    with contextlib.suppress(OSError, InputError):  # no SLURM here, or no time limit
        for line in _call("sinfo", "--noheader", "--format=%P %D %c %l").stdout.splitlines():
            partition, nodes, cpus, limit = line.split()
            if partition.rstrip("*") == name or (name is None and partition.endswith("*")):
                found |= {"nodes": int(nodes), "tasks_per_node": int(cpus.rstrip("+"))}
                found["time"] = read_time(limit)
    return found


def sbatch(script: str) -> str:
    """Returns the job's id."""
    try:
        answer = _call("sbatch", "--parsable", given=script)
    except OSError:
        raise InputError(
            "there is no sbatch here; submit from a login node, or add --dry-run to see the script"
        ) from None
    found = re.search(r"^(\d+)(;.*)?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not found:
        raise InputError(f"SLURM refused the job; check the site profile.\n{answer.stderr.strip()}")
    return found[1]


def wait_for(job_id: str) -> int | None:
    """Waits through requeues. The script's exit code, unless SLURM has already forgotten it."""
    began = time.monotonic()
    while True:
        time.sleep(min(1 + (time.monotonic() - began) / 50, 30))
        answer = _call("scontrol", "--oneliner", "show", "job", job_id)
        if "Invalid job id" in answer.stderr:
            return None
        found = re.search(r" JobState=(\w+) .*? ExitCode=(\d+):(\d+)", answer.stdout)
        if found and found[1] in _ENDED:  # no answer at all is a busy controller
            return int(found[2]) if found[1] in ("COMPLETED", "FAILED") else None
