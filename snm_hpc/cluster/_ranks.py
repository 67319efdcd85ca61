"""Where ranks run, and which of them compute."""

import contextlib
import os
from typing import NamedTuple

from snm_hpc.cluster.slurm._quantities import read_megabytes
from snm_hpc.running._hosts import View, view_from_here
from snm_hpc.solvers._memory import memory_here, physical_memory

SMALL_LAUNCH = 32  # up to this many ranks, rank 0 has time to compute beside handing out work


def computing_ranks(size: int) -> int:
    return size if size <= SMALL_LAUNCH else size - 1


def ranks_for(runs_at_once: int) -> int:
    return runs_at_once if runs_at_once <= SMALL_LAUNCH else runs_at_once + 1


class Node(NamedTuple):
    view: View
    rank_bytes: int  # the most that one rank may use
    shared_bytes: int  # and all ranks of the node together


def this_node() -> Node:
    shared = _granted_bytes() or physical_memory()
    return Node(view_from_here(), min(memory_here(), shared), shared)


def _granted_bytes() -> int | None:
    """By SLURM, on this node. The batch script's word counts over srun's variables."""
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "")
    for name, times in (
        ("SNM_HPC_MEM_PER_NODE", "1"),
        ("SNM_HPC_MEM_PER_CPU", cpus),
        ("SLURM_MEM_PER_NODE", "1"),
        ("SLURM_MEM_PER_CPU", cpus),
    ):
        with contextlib.suppress(KeyError, ValueError):
            return read_megabytes(os.environ[name]) * int(times) << 20
    return None
