"""In a batch job: how many ranks its nodes take, and how they are started."""

import math
import re
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from snm_hpc.cluster.slurm._commands import call
from snm_hpc.cluster.slurm._nodes import list_nodes

# So that mpirun does not bind a rank, and all that it starts, to one core.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "0",
}


class Layout(NamedTuple):
    tasks: list[int]  # on each node
    cpus_per_task: int
    skips_threads: bool


def layout_of(
    variables: Mapping[str, str], fields: Mapping[str, str], narrowest: int, widest: int
) -> Layout:
    """As many tasks as were asked for, or else as many as the narrowest runs would keep busy.

    The last two are in cores of a run. The ranks of a node pool their cores, so the tasks are to
    leave none out.

    `fields` are scontrol's. Of the variables, SLURM sets the two lists anew for every job.
    """
    tasks, cpus = (_expanded(variables[f"SLURM_{name}_PER_NODE"]) for name in ("TASKS", "JOB_CPUS"))
    names = call("scontrol", "show", "hostnames", variables["SLURM_JOB_NODELIST"]).stdout.split()
    known = {node.name: node for node in list_nodes("--all", "--nodes=" + ",".join(names))}
    nodes = [(known.get(name), count) for name, count in zip(names, cpus, strict=False)]
    physical = [min(count, node.cores) if node else count for node, count in nodes]
    has_whole_nodes = all(node and count >= node.cpus for node, count in nodes)
    physical = physical if len(physical) == len(cpus) else cpus
    asked = int(fields.get("CPUs/Task") or variables.get("SLURM_CPUS_PER_TASK") or 1)
    if _were_tasks_asked_for(variables, fields, tasks):
        room = min(count // max(some, 1) for some, count in zip(tasks, physical, strict=True))
        each = max(asked, room if widest > 1 and has_whole_nodes else 1)
    else:
        common = math.gcd(*physical)
        even = max(count for count in range(1, min(narrowest, common) + 1) if common % count == 0)
        each = min(max(asked, even), *physical)
        tasks = [count // each for count in physical]
    fits = all(count * each <= room for count, room in zip(tasks, physical, strict=True))
    return Layout(tasks, each, skips_threads=fits and physical != cpus)


def launch_for(layout: Layout, variables: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    """The launcher's words, and its environment."""
    ranks = sum(layout.tasks)
    if variables.get("SNM_HPC_LAUNCHER") == "mpirun":
        program = shutil.which("mpirun") or str(Path(sys.executable).with_name("mpirun"))
        slots = {"SLURM_TASKS_PER_NODE": ",".join(map(str, layout.tasks))}
        binding = _UNBOUND if layout.cpus_per_task > 1 else {}
        return [program, "-n", str(ranks)], {**binding, **variables, **slots}
    # The wrong --mpi type starts copies of rank 0, so unless it is given, ask the library.
    mpi = variables.get("SNM_HPC_MPI") or variables.get("SLURM_MPI_TYPE")
    if not mpi:
        library = call(sys.executable, "-m", "mpi4py", "--mpi-lib-version", env=variables).stdout
        mpi = "pmix" if "Open MPI" in library else "pmi2"
    words = [f"--mpi={mpi}", f"--ntasks={ranks}", f"--cpus-per-task={layout.cpus_per_task}"]
    words += ["--threads-per-core=1"] if layout.skips_threads else []
    return ["srun", *words, "--kill-on-bad-exit"], dict(variables)


def _were_tasks_asked_for(
    variables: Mapping[str, str], fields: Mapping[str, str], tasks: list[int]
) -> bool:
    """SLURM_NTASKS may be an outer job's, and sbatch sets it by itself under a --hint."""
    total = str(sum(tasks))
    is_by_hint = "SLURM_HINT" in variables and fields.get("NtasksPerN:B:S:C", "").startswith("0:")
    is_own = variables.get("SLURM_NTASKS") == total == fields.get("NumTasks", total)
    return is_own and not (is_by_hint and max(tasks) == 1)


def _expanded(text: str) -> list[int]:
    """From "4(x2),3"."""
    pairs = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, times in pairs for _ in range(int(times or 1))]
