"""What sinfo says about nodes and their partitions."""

import contextlib
import re
from collections import defaultdict
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._commands import call
from snm_hpc.cluster.slurm._quantities import read_time


class NodeInfo(NamedTuple):
    """A node as a member of one partition."""

    name: str
    partition: str  # the default one ends in *
    cores: int
    cpus: int  # which may count threads
    seconds: int | None  # the partition's limit
    job_nodes: tuple[int, int | None]  # the partition's least and most for a job


class Offer(NamedTuple):
    """What a job may have in every one of the partitions."""

    nodes: int
    least_nodes: int
    cores: int  # of the smallest node
    has_threads: bool
    seconds: int | None


def list_nodes(*options: str) -> list[NodeInfo]:
    """Empty without SLURM."""
    found = []
    for line in call(
        "sinfo", "-h", "-N", "-o", "%N %P %X %Y %c %l %s", *options
    ).stdout.splitlines():
        with contextlib.suppress(ValueError):  # a heading, under -M
            name, partition, sockets, cores, cpus, limit, sizes = line.split()
            least, most = sizes.split("-") if "-" in sizes else (sizes, sizes)
            usable = min(int(sockets) * int(cores), int(cpus))
            job_nodes = int(least), int(most) if most.isdigit() else None
            found.append(NodeInfo(name, partition, usable, int(cpus), _limit(limit), job_nodes))
    return found


def offer_of(partitions: str | None, cluster: str | None) -> Offer | None:
    """`partitions` is a list with commas, or None for the default one."""
    wanted = re.split(", *", partitions) if partitions else None
    members: dict[str, list[NodeInfo]] = defaultdict(list)
    for node in list_nodes("--all", *(["-M", cluster] if cluster else [])):
        if node.partition.rstrip("*") in wanted if wanted else node.partition.endswith("*"):
            members[node.partition].append(node)
    if not (nodes := [node for group in members.values() for node in group]):
        return None
    return Offer(
        nodes=min(
            min(len(group), group[0].job_nodes[1] or len(group)) for group in members.values()
        ),
        least_nodes=max(node.job_nodes[0] for node in nodes),
        cores=min(node.cores for node in nodes),
        has_threads=any(node.cpus > node.cores for node in nodes),
        seconds=min((node.seconds for node in nodes if node.seconds), default=None),
    )


def _limit(text: str) -> int | None:
    with contextlib.suppress(InputError):  # "infinite"
        return read_time(text)
    return None
