"""Where ranks run, and which of them compute."""

import os
import socket
from typing import NamedTuple

from snm_hpc.solvers._memory import memory_here, physical_memory

SMALL_LAUNCH = 32  # up to this many ranks, rank 0 has time to compute beside handing out work


def computing_ranks(size: int) -> int:
    return size if size <= SMALL_LAUNCH else size - 1


def ranks_for(runs_at_once: int) -> int:
    return runs_at_once if runs_at_once <= SMALL_LAUNCH else runs_at_once + 1


class Node(NamedTuple):
    host: str
    rank_bytes: int  # the most that one rank may use
    shared_bytes: int  # and all ranks of the node together


def this_node() -> Node:
    granted = os.environ.get("SLURM_MEM_PER_NODE", "")
    shared = int(granted) << 20 if granted.isdigit() and int(granted) else physical_memory()
    host = os.environ.get("SLURMD_NODENAME", "") + "/" + socket.gethostname()
    return Node(host.lstrip("/"), min(memory_here(), shared), shared)
