"""The SLURM commands that we call."""

import os
import re
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._inheritance import outside_any_job

_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY"}
_ENDED |= {"BOOT_FAIL", "DEADLINE", "PREEMPTED"}
# Reasons for pending that only a change to the request or to the site can lift.
_NEVER = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid(Account|QOS)"
    r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|(QOS|Assoc)Max\w+Per(Job|Node)\w*|QOSMin\w+"
)


def call(
    *command: str, given: str = "", env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Where there is no such command, the exit code is 127, as in a shell."""
    try:
        return subprocess.run(
            command, input=given, capture_output=True, text=True, errors="surrogateescape", env=env
        )
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", str(error))


class JobId(NamedTuple):
    number: str
    cluster: str | None = None

    def command(self, program: str, *words: str) -> list[str]:
        return [program, *(["-M", self.cluster] if self.cluster else []), *words, self.number]

    def fields(self) -> dict[str, str] | None:
        """As scontrol shows them. Empty from a busy controller; None for a forgotten job."""
        answer = call(*self.command("scontrol", "--oneliner", "show", "job"))
        if "Invalid job id" in answer.stderr:
            return None
        return dict(reversed(re.findall(r"(?<!\S)([\w:/]+)=(\S*)", answer.stdout)))


def sbatch(options: Sequence[str], script: str) -> JobId:
    """The options go on the command line too: there they outrank SBATCH_* variables."""
    answer = call("sbatch", "--parsable", *options, given=script, env=outside_any_job(os.environ))
    if answer.returncode == 127:
        raise InputError(
            "there is no sbatch here; submit from a login node, or add --dry-run to see the script"
        )
    found = re.search(r"^(\d+)(?:;(\S+))?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not found:
        raise InputError(f"SLURM refused the job; check the site profile.\n{answer.stderr.strip()}")
    return JobId(found[1], found[2])


def check_can_start(job: JobId, request: str, fields: Mapping[str, str] | None) -> None:
    """Cancels a job that would be pending for ever."""
    reason = (fields or {}).get("Reason", "")
    if fields and fields.get("JobState") == "PENDING" and _NEVER.fullmatch(reason):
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
