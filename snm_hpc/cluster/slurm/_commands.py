"""The SLURM commands that we call."""

import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._inheritance import outside_any_job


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
