"""Following a job that was submitted."""

import re
import time
from collections.abc import Mapping

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._commands import JobId, call
from snm_hpc.cluster.slurm._nodes import offer_of
from snm_hpc.cluster.slurm._quantities import read_count

_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"}
_ENDED |= {"BOOT_FAIL", "DEADLINE", "PREEMPTED"}
# Reasons for pending that only a change to the request or to the site can lift.
_NEVER = re.compile(
    r"Partition(Config|TimeLimit)|BadConstraints|Invalid(Account|QOS)"
    r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|(QOS|Assoc)Max\w+Per(Job|Node)\w*|QOSMin\w+"
)


def check_can_start(job: JobId, request: str, fields: Mapping[str, str] | None) -> None:
    """Cancels a job that would be pending for ever."""
    reason = (fields or {}).get("Reason", "")
    if not fields or fields.get("JobState") != "PENDING":
        return
    if _NEVER.fullmatch(reason) or (reason == "PartitionNodeLimit" and _is_too_large(job, fields)):
        call(*job.command("scancel"))
        raise InputError(
            f"SLURM can never start {request} in the partition {fields.get('Partition')} "
            f"({reason}), so job {job.number} is cancelled; ask for less, or choose another"
        )


def wait_for(job: JobId, request: str) -> int | None:
    """Waits through requeues. The script's exit code, unless SLURM has already forgotten it."""
    began = time.monotonic()
    while True:
        time.sleep(min(1 + (time.monotonic() - began) / 50, 30))
        if (fields := job.fields()) is None:
            return None
        check_can_start(job, request, fields)
        if (state := fields.get("JobState")) in _ENDED:
            code = fields.get("ExitCode", "").partition(":")[0]
            return int(code) if code.isdigit() and state in ("COMPLETED", "FAILED") else None


def _is_too_large(job: JobId, fields: Mapping[str, str]) -> bool:
    """Or too small, for every one of its partitions. SLURM also says so while nodes are down."""
    nodes = read_count(fields.get("NumNodes", "").partition("-")[0])
    offer = offer_of(fields.get("Partition"), job.cluster)
    return bool(nodes and offer and not any(limits.allows(nodes) for limits in offer.limits))
