"""How much of a cluster a job can use."""

import math
from typing import NamedTuple

from snm_hpc.campaign._plan import Demand
from snm_hpc.cluster._ranks import computing_ranks, ranks_for
from snm_hpc.cluster.slurm._site import Site

_START_SECONDS = 180  # to launch the ranks and compile
_OVERHEAD = 1.1
_SECONDS_A_RUN = 0.01  # beside its budget


class Request(NamedTuple):
    nodes: int
    tasks_per_node: int
    seconds: int
    megabytes: int | None  # of a node
    warning_seconds: int


def request_for(demand: Demand, site: Site, nodes: int | None, seconds: int | None) -> Request:
    """`site` has all its sizes. `nodes` and `seconds` are the user's own wishes."""
    assert site.nodes and site.tasks_per_node and site.time
    most = site.tasks_per_node
    while site.memory and most > 1 and demand.bytes_for(most) > site.memory << 20:
        most -= 1
    useful = ranks_for(max(demand.width, 1))
    nodes = nodes or min(site.nodes, math.ceil(useful / most))
    tasks = min(most, math.ceil(useful / nodes))

    # Graham's bound: no greedy schedule is longer than the work a rank plus the longest chain.
    work = demand.core_seconds + _SECONDS_A_RUN * demand.runs
    longest = work / computing_ranks(nodes * tasks) + demand.path_seconds
    needed = min(_OVERHEAD * longest + _START_SECONDS + site.warning_seconds, site.time)
    seconds = seconds or min(60 * math.ceil(needed / 60), site.time)

    megabytes = None
    if site.memory:  # its share of the node, since a user's objective may need more than we know
        share = site.memory * tasks // site.tasks_per_node
        megabytes = min(site.memory, max(share, math.ceil(demand.bytes_for(tasks) / 2**20)))
    # A lead as long as the limit would stop the job at once.
    return Request(
        nodes, tasks, seconds, megabytes, max(1, min(site.warning_seconds, seconds // 4))
    )
