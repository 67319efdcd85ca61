"""How much of a cluster a job can use."""

import math
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc._words import bytes_in_words, counted
from snm_hpc.campaign._plan import Demand
from snm_hpc.cluster._ranks import computing_ranks, ranks_for
from snm_hpc.cluster.slurm._nodes import Offer
from snm_hpc.cluster.slurm._quantities import clock
from snm_hpc.cluster.slurm._site import Site

_START_SECONDS = 180  # to launch the ranks and compile
_OVERHEAD = 1.1
_SECONDS_A_RUN = 0.01  # beside its budget
_GUESS = Offer(nodes=1, least_nodes=1, cores=4, has_threads=False, seconds=None)  # without sinfo
_A_DAY = 86400


class Request(NamedTuple):
    nodes: int
    tasks_per_node: int
    cpus_per_task: int
    skips_threads: bool
    seconds: int
    megabytes: int | None  # of a node
    warning_seconds: int

    def __str__(self) -> str:
        cores = f" with {self.cpus_per_task} cores each" * (self.cpus_per_task > 1)
        tasks = counted(self.tasks_per_node, "task")
        return f"{counted(self.nodes, 'node')} of {tasks}{cores}, for at most {clock(self.seconds)}"


def request_for(
    demand: Demand, site: Site, offer: Offer | None, nodes: int | None, seconds: int | None
) -> Request:
    """`nodes` and `seconds` are the user's own wishes. The partition caps the profile."""
    most_nodes = min(filter(None, [site.nodes, offer and offer.nodes]), default=_GUESS.nodes)
    time = min(filter(None, [site.time, offer and offer.seconds]), default=_A_DAY)
    cpus = max(demand.cores, site.cpus_per_task)
    cores = site.tasks_per_node or (offer.cores if offer else max(_GUESS.cores, cpus))
    room = max(cores, offer.cores if offer else 0)
    if cpus > room:
        raise InputError(f"a run needs {cpus} cores, but a node has {room}; lower `cores`")
    most = max(min(cores, room // cpus), 1)
    while site.node_memory and most > 1 and demand.bytes_for(most) > site.node_memory << 20:
        most -= 1
    useful = ranks_for(max(demand.width, 1))
    nodes = nodes or max(min(most_nodes, math.ceil(useful / most)), (offer or _GUESS).least_nodes)
    tasks = min(most, math.ceil(useful / nodes))

    # Graham's bound: no greedy schedule is longer than the work a rank plus the longest chain.
    work = demand.core_seconds + _SECONDS_A_RUN * demand.runs
    longest = work / computing_ranks(nodes * tasks) + demand.path_seconds
    needed = min(_OVERHEAD * longest + _START_SECONDS + site.warning_seconds, time)
    seconds = seconds or min(60 * math.ceil(needed / 60), time)
    return Request(
        nodes,
        tasks,
        cpus,
        skips_threads=offer is not None and offer.has_threads and tasks * cpus <= offer.cores,
        seconds=seconds,
        megabytes=_megabytes(demand, site, tasks, cpus, room),
        warning_seconds=max(1, min(site.warning_seconds, seconds // 4)),  # more would stop it early
    )


def _megabytes(demand: Demand, site: Site, tasks: int, cpus: int, cores: int) -> int | None:
    needed = demand.bytes_for(tasks)
    if site.memory_per_cpu and needed > tasks * cpus * site.memory_per_cpu << 20:
        raise InputError(
            f"a rank needs {bytes_in_words(needed / tasks)} for {demand.largest}, but "
            f"--mem-per-cpu gives it {bytes_in_words(cpus * site.memory_per_cpu << 20)}; raise that"
        )
    if site.memory is None or site.option("mem", "mem-per-cpu"):
        return None
    # Its share of the node, since a user's objective may need more than we know.
    share = site.memory * tasks * cpus // cores
    return min(site.memory, max(share, math.ceil(needed / 2**20)))
