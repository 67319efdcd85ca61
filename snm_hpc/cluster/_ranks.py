"""Where ranks run, and which of them compute."""

import contextlib
import os
import socket
from collections import defaultdict
from typing import NamedTuple

from snm_hpc._words import counted
from snm_hpc.cluster.slurm._quantities import read_megabytes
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
    cpus: frozenset[int]  # that this rank may run on


def this_node() -> Node:
    shared = _granted_bytes() or physical_memory()
    host = os.environ.get("SLURMD_NODENAME", "") + "/" + socket.gethostname()
    return Node(
        host.lstrip("/"), min(memory_here(), shared), shared, frozenset(os.sched_getaffinity(0))
    )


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


def lack_of_cores(nodes: list[Node], wanted: int) -> str | None:
    """A sentence, if some rank cannot have that many CPUs to itself. `nodes` is by rank."""
    bound = [rank for rank, node in enumerate(nodes) if len(node.cpus) < wanted]
    if bound:
        node, others = nodes[bound[0]], f" (and so are {len(bound) - 1} more)" * (len(bound) > 1)
        return (
            f"the job has `cores: {wanted}`, but rank {bound[0]} on {node.host} is bound to "
            f"{counted(len(node.cpus), 'core')}{others}; start it with `srun "
            f"--cpus-per-task={wanted}` or `mpirun --bind-to none`, or lower `cores`"
        )
    by_host: dict[str, list[Node]] = defaultdict(list)
    for node in nodes:
        by_host[node.host].append(node)
    for host, ranks in by_host.items():
        if (cpus := len(frozenset().union(*(rank.cpus for rank in ranks)))) < wanted * len(ranks):
            return (
                f"the job has `cores: {wanted}`, but the {len(ranks)} ranks on {host} share "
                f"{counted(cpus, 'core')}; start fewer ranks, or lower `cores`"
            )
    return None
