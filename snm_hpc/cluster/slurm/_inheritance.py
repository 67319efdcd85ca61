"""What a job must not take over from the job in which it was submitted.

sbatch passes its whole environment on, and srun reads the variables that describe a job as options.
"""

import re
from collections.abc import Mapping

_OF_A_RANK = re.compile(r"PMI_(FD|PORT|RANK|SIZE|JOBID)$|PMIX_(?!MCA_)|OMPI_COMM_WORLD_")
_OF_THE_SITE = re.compile(r"SLURM_(CONF|CONF_SERVER|CLUSTERS|JWT|TIME_FORMAT)$")
_SRUN_OPTIONS = re.compile(
    r"SLURM_(CPU_BIND|CPU_FREQ|MEM_|NTASKS|NPROCS|CPUS_PER_|TRES_|GPUS|GPU_|GRES|DIST|HINT|THREADS"
    r"|OVER|EXACT|EXCLUSIVE|STEP|SRUN_|PTY_|PMI|LABELIO|UNBUFFERED|STD\w+MODE|CORE_SPEC|HOSTFILE"
    r"|ARBITRARY|HET_SIZE|PACK_|WORKING_DIR|REMOTE_CWD|EXPORT_ENV|RESTART_COUNT)|SRUN_CPUS_PER_TASK"
)


def outside_any_job(variables: Mapping[str, str]) -> dict[str, str]:
    """For sbatch."""
    if not variables.keys() & {"SLURM_JOB_ID", "SLURM_JOBID"}:
        return dict(variables)
    return {
        name: value
        for name, value in variables.items()
        if _OF_THE_SITE.match(name)
        or not (name.startswith("SLURM") or _OF_A_RANK.match(name) or _SRUN_OPTIONS.match(name))
    }


def for_the_launcher(variables: Mapping[str, str]) -> dict[str, str]:
    """In a batch job, where its own variables cannot be told from an outer job's.

    So srun gets none that it takes for options, unless the script's set-up has changed them. A step
    has its job's memory and devices anyway.
    """
    inherited = set(variables.get("SNM_HPC_INHERITED", "").splitlines())
    is_from_a_step = "SLURM_STEP_ID" in variables

    def is_suspect(name: str) -> bool:
        return bool(_SRUN_OPTIONS.match(name)) or (is_from_a_step and name == "SLURM_MPI_TYPE")

    kept = {
        name: value
        for name, value in variables.items()
        if not (_OF_A_RANK.match(name) or (is_suspect(name) and f"{name}={value}" in inherited))
    }
    kept.pop("SNM_HPC_INHERITED", None)
    return {"SLURM_EXPORT_ENV": "ALL"} | kept  # under --export=NONE srun would pass on nothing
