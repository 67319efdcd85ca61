"""The environment of a process that is no rank, and so must not try to join the launch."""

import os
import re

_LAUNCHERS = re.compile(
    r"PMI_|PMIX_|OMPI_|ORTE_|PRTE_|HYDRA_|HYDI_|MPIR_CVAR_CH3_INTERFACE_HOSTNAME|MPI_LOCAL"
    r"|I_MPI_(HYDRA|INFO|PIN_(INFO|MAPPING)|PMI)|MV2_COMM_WORLD_|MPIRUN_|PALS_"
    r"|SLURM_(STEP|PMI|SRUN_COMM|CPU_BIND)"
)
# Open MPI takes these from the user, and its launcher never sets them.
_USERS = re.compile(r"OMPI_ALLOW_RUN_AS_ROOT|OMPI_MCA_(btl|pml|mtl|oob|osc|coll)")


def without_launcher() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if _USERS.match(name) or not _LAUNCHERS.match(name)
    }
