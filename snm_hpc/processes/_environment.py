"""The environment of users' code.

It is no rank, and so must not try to join the launch. And a launcher that it calls must start its
processes here and now, on the cores that it has: ours hold all that SLURM could give it.
"""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path

THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_LAUNCHERS = re.compile(
    r"PMI_|PMIX_|OMPI_|ORTE_|PRTE_|HYDRA_|HYDI_|MPIR_CVAR_CH3_INTERFACE_HOSTNAME|MPI_LOCAL"
    r"|I_MPI_(HYDRA|INFO|PIN_(INFO|MAPPING)|PMI)|MV2_COMM_WORLD_|MPIRUN_|PALS_"
    r"|SLURM_(STEP|PMI|SRUN_COMM|CPU_BIND)|SNM_HPC_SEAT"
)
# The libraries take these from the user, and their launchers never set them.
_USERS = re.compile(
    r"OMPI_ALLOW_RUN_AS_ROOT|OMPI_MCA_(btl|pml|mtl|oob|osc|coll)|I_MPI_PMI_LIBRARY"
    r"|HYDRA_(IFACE|BOOTSTRAP|LAUNCHER)$"
)
# Left alone, these launchers bind to the machine's first cores, and count those as their limit.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_BLIND_TO_SLURM: dict[str, str | None] = {
    "SLURM_NODELIST": None,
    "HYDRA_RMK": "user",
    "HYDRA_LAUNCHER": "fork",
    "I_MPI_HYDRA_BOOTSTRAP": "fork",
    **{f"{mpi}_MCA_{part}": "^slurm" for mpi in ("OMPI", "PRTE") for part in ("ras", "plm")},
}
_OF_A_RANK = {"SLURM_STEP_ID", "PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"}
_SCRIPTS = Path(__file__).with_name("launchers")
_MPIEXEC = "snm-hpc-mpiexec"


def mpiexec() -> str:
    """One word, also where a script does not put it in quotes."""
    path = str(_SCRIPTS / "anywhere" / _MPIEXEC)
    return path if re.fullmatch(r"[\w./+@=-]+", path) else _MPIEXEC


def for_users_code() -> dict[str, str]:
    """A lone process in a batch script holds no step, so its programs may use the whole job."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if (_USERS.match(name) and value != "slurm") or not _LAUNCHERS.match(name)
    }
    if not (words := variables.get("SNM_HPC_MPIEXEC", _MPIEXEC)).endswith(_MPIEXEC):
        variables["SNM_HPC_SITES_WORDS"] = words
    folders = ["anywhere"] * (mpiexec() == _MPIEXEC) + ["in_a_job"] * ("SLURM_JOB_ID" in variables)
    path = [*(str(_SCRIPTS / folder) for folder in folders), *os.get_exec_path(variables)]
    changes = {
        **_UNBOUND,
        **(on_this_node() if _OF_A_RANK & os.environ.keys() else {}),
        "SNM_HPC_MPIEXEC": mpiexec(),
        "SNM_HPC_PYTHON": sys.executable,
        "PATH": os.pathsep.join(path),
    }
    return {name: value for name, value in (variables | changes).items() if value is not None}


def on_this_node() -> dict[str, str | None]:
    """The changes by which mpirun sees no job, and srun does not wait for our own step's CPUs."""
    return _BLIND_TO_SLURM | {"SLURM_OVERLAP": "1"} if "SLURM_JOB_ID" in os.environ else {}


def across_nodes(ranks: Mapping[str, int]) -> dict[str, str | None]:
    """The changes by which mpirun sees a job of just these nodes, with so many tasks on each."""
    return dict.fromkeys(_BLIND_TO_SLURM) | {
        "SLURM_OVERLAP": "1",
        "SLURM_NODELIST": ",".join(ranks),
        "SLURM_JOB_NODELIST": ",".join(ranks),
        "SLURM_NNODES": str(len(ranks)),
        "SLURM_TASKS_PER_NODE": ",".join(map(str, ranks.values())),
    }
