"""How much of a cluster a job can use."""

import math
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc._words import bytes_in_words, counted, listed
from snm_hpc.campaign._plan import Demand
from snm_hpc.cluster._ranks import computing_ranks, ranks_for
from snm_hpc.cluster.slurm._nodes import Limits, Offer
from snm_hpc.cluster.slurm._packing import Packing, Size
from snm_hpc.cluster.slurm._quantities import clock
from snm_hpc.cluster.slurm._site import Site
from snm_hpc.running._dispatcher import seats_in_all
from snm_hpc.running._hosts import Cpus, Host

_START_SECONDS = 180  # to launch the ranks and compile
_OVERHEAD = 1.1
_SECONDS_A_RUN = 0.01  # beside its budget
_GUESSED_CORES = 4  # of a node, with neither sinfo nor a profile
_A_DAY = 86400


class Request(NamedTuple):
    nodes: int
    tasks_per_node: int
    cpus_per_task: int
    gpus: int  # of a node
    skips_threads: bool = False
    seconds: int = 0
    megabytes: int | None = None  # of a node
    warning_seconds: int = 0

    @property
    def cores_per_node(self) -> int:
        return self.tasks_per_node * self.cpus_per_task

    def hosts(self) -> list[Host]:
        """As the launch will find them."""
        tasks, cores = self.tasks_per_node, (Cpus(),) * self.cores_per_node
        return [
            Host("node", tuple(range(node * tasks, (node + 1) * tasks)), cores, ("",) * self.gpus)
            for node in range(self.nodes)
        ]

    def __str__(self) -> str:
        each = counted(self.tasks_per_node, "task")
        each += f" with {self.cpus_per_task} cores each" * (self.cpus_per_task > 1)
        each += f" and {counted(self.gpus, 'GPU')}" * (self.gpus > 0)
        return f"{counted(self.nodes, 'node')} of {each}, for at most {clock(self.seconds)}"


def request_for(
    demand: Demand, site: Site, offer: Offer | None, nodes: int | None, seconds: int | None
) -> Request:
    """`nodes` and `seconds` are the user's own wishes. The partition caps the profile."""
    most_nodes = min(filter(None, [site.nodes, offer and offer.nodes]), default=1)
    node = _node_size(demand, site, offer, nodes or most_nodes)
    most_tasks = _most_tasks(demand, site, node)
    widest = max([site.cpus_per_task, *(need.cores for need in demand.at_once)])
    packing = Packing(demand.at_once, node._replace(cores=min(node.cores, most_tasks * widest)))
    useful = ranks_for(max(demand.width, 1))
    if packing.least_nodes > (allowed := nodes or site.nodes or packing.least_nodes):
        raise InputError(
            f"one evaluation needs {packing.least_nodes} nodes of {counted(node.cores, 'core')}, "
            f"but {'--nodes' if nodes else 'the profile'} allows {allowed}; lower `resources`"
        )
    wanted = min(most_nodes, max(packing.nodes, math.ceil(useful / most_tasks)))
    nodes = nodes or max(wanted, packing.least_nodes, offer.least_nodes if offer else 1)

    # A node's cores are shared out evenly over its tasks, and each task takes one run at a time.
    tasks = min(most_tasks, math.ceil(useful / nodes))
    cores, gpus = packing.size_on(nodes, tasks * site.cpus_per_task)
    narrowest = min((need.cores for need in demand.at_once), default=1)
    tasks = min(tasks, math.ceil(ranks_for(math.ceil(nodes * cores / narrowest)) / nodes))
    most_tasks = min(most_tasks, cores // site.cpus_per_task)
    divisors = [count for count in range(1, most_tasks + 1) if cores % count == 0]
    tasks = next((count for count in divisors if count >= tasks), divisors[-1])
    request = Request(nodes, tasks, cores // tasks, gpus)

    time = min(filter(None, [site.time, offer and offer.seconds]), default=_A_DAY)
    needed = min(
        _OVERHEAD * _longest(demand, request) + _START_SECONDS + site.warning_seconds, time
    )
    seconds = seconds or min(60 * math.ceil(needed / 60), time)
    request = request._replace(
        skips_threads=offer is not None and offer.has_threads and cores <= offer.cores,
        seconds=seconds,
        megabytes=_megabytes(demand, site, request, node.cores),
        warning_seconds=max(1, min(site.warning_seconds, seconds // 4)),  # more would stop it early
    )
    if offer is not None and not site.option("qos", "q"):  # a QOS may lift a partition's limits
        _check_limits(request, offer.limits)
    return request


def _node_size(demand: Demand, site: Site, offer: Offer | None, nodes: int) -> Size:
    """Where nothing says what a node has, it is taken to have what the widest run needs."""
    needs = demand.at_once
    cores = max(site.tasks_per_node or 0, offer.cores if offer else 0) or max(
        _GUESSED_CORES,
        site.cpus_per_task,
        *(max(need.each.threads, math.ceil(need.cores / nodes)) for need in needs),
    )
    if site.cpus_per_task > cores:
        raise InputError(f"--cpus-per-task is {site.cpus_per_task}, but a node has {cores} cores")
    guessed = max((math.ceil(need.seats / nodes) * need.each.gpus for need in needs), default=0)
    return Size(cores, site.node_gpus or (offer.gpus if offer else guessed))


def _most_tasks(demand: Demand, site: Site, node: Size) -> int:
    most = min(site.tasks_per_node or node.cores, node.cores // site.cpus_per_task)
    memory = (site.node_memory or math.inf) * 2**20
    while most > 1 and demand.bytes_for(most, node.cores) > memory:
        most -= 1
    return most


def _longest(demand: Demand, request: Request) -> float:
    """Graham's bound: no greedy schedule is longer than the work a place plus the longest chain."""
    hosts, ranks = request.hosts(), computing_ranks(request.nodes * request.tasks_per_node)
    seconds = demand.path_seconds + _SECONDS_A_RUN * demand.runs / ranks
    for need, work in demand.run_seconds.items():
        seats = ranks if need.is_plain else seats_in_all(hosts, need.resources, ranks * need.seats)
        seconds += work / max(seats // need.seats, 1)
    return seconds


def _megabytes(demand: Demand, site: Site, request: Request, node_cores: int) -> int | None:
    tasks, cores = request.tasks_per_node, request.cores_per_node
    needed = demand.bytes_for(tasks, cores, has_a_station=request.nodes > 1)
    if site.memory_per_cpu and needed > (given := cores * site.memory_per_cpu << 20):
        raise InputError(
            f"a rank needs {bytes_in_words(needed / tasks)} for {demand.largest}, but "
            f"--mem-per-cpu gives it {bytes_in_words(given / tasks)}; raise that"
        )
    if site.memory is None or site.option("mem", "mem-per-cpu"):
        return None
    # Its share of the node, since a user's objective may need more than we know.
    share = site.memory * cores // node_cores
    return min(site.memory, max(share, math.ceil(needed / 2**20)))


def _check_limits(request: Request, partitions: tuple[Limits, ...]) -> None:
    if not any(limits.allows(request.nodes, request.seconds) for limits in partitions):
        allowed = [
            f"{name} allows {f'{least} to ' * (least > 1)}{counted(most, 'suitable node')}"
            + (f" for {clock(seconds)}" if seconds else "")
            for name, least, most, seconds in partitions
        ]
        raise InputError(
            f"SLURM can never start {request}: the partition {listed(allowed)}; ask for less, or "
            "choose another"
        )
