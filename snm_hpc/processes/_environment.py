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
    r"|SLURM_(STEP|PMI|SRUN_COMM|CPU_BIND|NODELIST)|SNM_HPC_SEAT"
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
_BLIND_TO_SLURM = {
    "HYDRA_RMK": "user",
    "HYDRA_LAUNCHER": "fork",
    "I_MPI_HYDRA_BOOTSTRAP": "fork",
    **{f"{mpi}_MCA_{part}": "^slurm" for mpi in ("OMPI", "PRTE") for part in ("ras", "plm")},
}
_SCRIPTS = Path(__file__).with_name("launchers")
_MPIEXEC = "snm-hpc-mpiexec"


def mpiexec() -> str:
    """One word, also where a script does not put it in quotes."""
    path = str(_SCRIPTS / "anywhere" / _MPIEXEC)
    return path if re.fullmatch(r"[\w./+@=-]+", path) else _MPIEXEC


def for_users_code() -> dict[str, str]:
    variables = {
        name: value
        for name, value in os.environ.items()
        if (_USERS.match(name) and value != "slurm") or not _LAUNCHERS.match(name)
    }
    if not (words := variables.get("SNM_HPC_MPIEXEC", _MPIEXEC)).endswith(_MPIEXEC):
        variables["SNM_HPC_SITES_WORDS"] = words
    folders = ["anywhere"] * (mpiexec() == _MPIEXEC)
    if "SLURM_JOB_ID" in variables:
        folders.append("in_a_job")
        variables = _BLIND_TO_SLURM | variables | {"SLURM_OVERLAP": "1"}
    path = [*(str(_SCRIPTS / folder) for folder in folders), *os.get_exec_path(variables)]
    ours = {"SNM_HPC_MPIEXEC": mpiexec(), "SNM_HPC_PYTHON": sys.executable}
    return variables | _UNBOUND | ours | {"PATH": os.pathsep.join(path)}


def across_nodes(ranks: Mapping[str, int]) -> dict[str, str | None]:
    """The changes by which mpirun sees a job of just these nodes, with so many tasks on each."""
    return dict.fromkeys(_BLIND_TO_SLURM) | {
        "SLURM_NODELIST": ",".join(ranks),
        "SLURM_JOB_NODELIST": ",".join(ranks),
        "SLURM_NNODES": str(len(ranks)),
        "SLURM_TASKS_PER_NODE": ",".join(map(str, ranks.values())),
    }
