"""What the launcher meant to start, and whether MPI agrees."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from snm_hpc._errors import Exit, InputError
from snm_hpc.processes._environment import THREADS

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# (size, rank), most trusted first. SLURM_NTASKS is no guide: any process of a batch script has it.
_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_OTHER_LAUNCHERS = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "MV2_COMM_WORLD_RANK")
_LAUNCHERS = ("mpirun", "mpiexec", "hydra_pmi", "orterun", "prterun")


def use_one_thread() -> None:
    """Takes effect only before NumPy is imported. A user's own setting stands."""
    for name in THREADS:
        os.environ.setdefault(name, "1")


def join_world() -> "Intracomm | None":
    """MPI's world, or None for a process that runs alone and so needs no MPI library."""
    variable, rank_variable = next(
        (pair for pair in _VARIABLES if os.environ.get(pair[0], "").isdigit()), ("", "")
    )
    size = int(os.environ[variable]) if variable else None
    if size == 1 or (size is None and not any(name in os.environ for name in _OTHER_LAUNCHERS)):
        return None
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        problem = (
            f"no MPI library could be loaded ({str(error).splitlines()[0]}); load the site's MPI "
            "module, or on a workstation run `pip install mpich`"
        )
    else:
        library = MPI.get_vendor()[0]
        if variable.startswith("OMPI") and library == "MPICH":  # MPI_Init would abort
            mismatch = "but it is Open MPI's"
        else:
            if not MPI.Is_initialized():
                MPI.Init_thread()
            if size in (None, MPI.COMM_WORLD.size):
                return MPI.COMM_WORLD
            mismatch = f"but MPI sees a world of {MPI.COMM_WORLD.size}, so each would be rank 0"
        problem = (
            f"the launcher started {size} processes ({variable}), {mismatch}. The launcher does "
            f"not match the MPI library, {library}: use that library's own mpirun, or "
            "`srun --mpi=pmi2` for MPICH and `srun --mpi=pmix` for Open MPI"
        )
    if os.environ.get(rank_variable, "0") == "0":
        raise InputError(problem)
    time.sleep(2)  # a launcher may end all processes when one fails; let rank 0 print its error
    raise SystemExit(Exit.BAD_INPUT)


def reaches_a_terminal() -> bool:
    """Under mpirun our own output says nothing about that, so look at mpirun's."""
    launcher, process = None, Path(f"/proc/{os.getppid()}")
    with contextlib.suppress(OSError):
        while (process / "comm").read_text().startswith(_LAUNCHERS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            launcher, process = process, Path(f"/proc/{parent}")
        if launcher is not None:
            return str((launcher / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return sys.stdout.isatty()
