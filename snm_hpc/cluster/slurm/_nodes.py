"""What sinfo says about nodes and their partitions."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.cluster.slurm._commands import call
from snm_hpc.cluster.slurm._quantities import read_count, read_time

# States that last until an administrator acts. A star marks a node that does not respond.
_OUT_OF_SERVICE = re.compile(r"down|dra?i?n|fail|futr|inval|maint|unk|.*\*")


class NodeInfo(NamedTuple):
    """A node as a member of one partition."""

    name: str
    partition: str  # the default one ends in *
    cores: int
    cpus: int  # which may count threads
    seconds: int | None  # the partition's limit
    job_nodes: tuple[int, int | None]  # the partition's least and most for a job
    is_in_service: bool
    gpus: int


class Limits(NamedTuple):
    """Of one partition, once all its nodes are back."""

    name: str
    least_nodes: int
    nodes: int
    seconds: int | None

    def allows(self, nodes: int, seconds: int = 0) -> bool:
        return self.least_nodes <= nodes <= self.nodes and seconds <= (self.seconds or seconds)


class Offer(NamedTuple):
    """What a job may have in every one of the partitions."""

    nodes: int  # that can run now
    least_nodes: int
    cores: int  # of the smallest node
    gpus: int  # likewise
    has_threads: bool
    seconds: int | None
    limits: tuple[Limits, ...]


def list_nodes(*options: str) -> list[NodeInfo]:
    """Empty without SLURM."""
    found = []
    answer = call("sinfo", "-h", "-N", "-o", "%N %P %X %Y %c %l %s %t %G", *options)
    for line in answer.stdout.splitlines():
        with contextlib.suppress(ValueError):  # a heading, under -M
            name, partition, sockets, cores, cpus, limit, sizes, state, gres = line.split()
            least, most = sizes.split("-") if "-" in sizes else (sizes, sizes)
            usable = min(int(sockets) * int(cores), int(cpus))
            job_nodes = read_count(least) or 0, read_count(most)
            sizes_of_it = usable, int(cpus), _limit(limit), job_nodes
            is_in_service = not _OUT_OF_SERVICE.match(state)
            found.append(NodeInfo(name, partition, *sizes_of_it, is_in_service, gpus_in(gres)))
    return found


def gpus_in(gres: str) -> int:
    """Of generic resources as SLURM writes them, such as "gpu:a100:4(S:0-1),nvme:1"."""
    entries = (entry.split(":") for entry in re.sub(r"\(.*?\)", "", gres).split(","))
    return sum(
        int(words[-1]) if words[-1].isdigit() else 1 for words in entries if words[0] == "gpu"
    )


def offer_of(
    partitions: str | None, cluster: str | None, suits: Callable[[NodeInfo], bool] = lambda _: True
) -> Offer | None:
    """`partitions` is a list with commas, or None for the default one.

    Only the nodes count that are in service and that `suits` accepts, if there are any such.
    """
    wanted = re.split(", *", partitions) if partitions else None
    nodes = [
        node
        for node in list_nodes("--all", *(["-M", cluster] if cluster else []))
        if (node.partition.rstrip("*") in wanted if wanted else node.partition.endswith("*"))
    ]
    if not nodes:
        return None
    nodes = list(filter(suits, nodes)) or nodes
    usable = [node for node in nodes if node.is_in_service] or nodes
    return Offer(
        nodes=min(limits.nodes for limits in _limits_of(usable)),
        least_nodes=max(node.job_nodes[0] for node in usable),
        cores=min(node.cores for node in usable),
        gpus=min(node.gpus for node in usable),
        has_threads=any(node.cpus > node.cores for node in usable),
        seconds=min((node.seconds for node in usable if node.seconds), default=None),
        limits=_limits_of(nodes),
    )


def _limits_of(nodes: list[NodeInfo]) -> tuple[Limits, ...]:
    members: dict[str, list[NodeInfo]] = defaultdict(list)
    for node in nodes:
        members[node.partition.rstrip("*")].append(node)
    return tuple(
        Limits(name, least, min(len(group), most or len(group)), group[0].seconds)
        for name, group in members.items()
        for least, most in [group[0].job_nodes]
    )


def _limit(text: str) -> int | None:
    with contextlib.suppress(InputError):  # "infinite"
        return read_time(text)
    return None
