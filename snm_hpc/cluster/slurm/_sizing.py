"""What `plan` and `submit` would ask of this site for a job, and how much of it would be busy."""

import os
from collections.abc import Mapping
from pathlib import Path

from snm_hpc._errors import InputError
from snm_hpc._words import bytes_in_words, counted
from snm_hpc.campaign._job import Job, RunKey
from snm_hpc.campaign._plan import Demand, demand_of
from snm_hpc.campaign._schedule import Done, Schedule
from snm_hpc.cluster._ranks import computing_ranks
from snm_hpc.cluster.slurm._nodes import NodeInfo, Offer, offer_of
from snm_hpc.cluster.slurm._request import Request, request_for
from snm_hpc.cluster.slurm._site import Site, read_site
from snm_hpc.running._dispatcher import Dispatcher


def offer_for(demand: Demand, site: Site) -> Offer | None:
    """Of the nodes that can hold a rank of every evaluation."""

    def suits(node: NodeInfo) -> bool:
        return all(
            each.threads <= node.cores and each.gpus <= node.gpus * each.ranks
            for each in (need.each for need in demand.at_once)
        )

    partition = site.option("partition", "p") or site.partition or os.getenv("SBATCH_PARTITION")
    return offer_of(partition, site.option("clusters", "M") or os.getenv("SBATCH_CLUSTERS"), suits)


def busy_cores(job: Job, done: Mapping[RunKey, Done], site: Site, request: Request) -> str:
    """A sentence, from what the launch's own dispatcher would hand out at first."""
    size = request.nodes * request.tasks_per_node
    ranks = range(size - computing_ranks(size), size)
    dispatcher = Dispatcher(job, Schedule(job, done), request.hosts(), ranks)
    busy = sum(
        max(sum(len(part.cores) for place in places for part in place), site.cpus_per_task)
        for _, (_, (_, places)) in dispatcher.batches()
    )
    cores = request.nodes * request.cores_per_node
    is_wide = any(method.workers > 1 for method in job.methods.values())
    return (
        f"{busy:,} of the {counted(cores, 'core')} will be busy at first"
        + ", while each run has points for all its workers" * is_wide
    )


def request_rows(job: Job, job_path: Path, site_path: Path | None) -> dict[str, str]:
    """For `plan`. Without a profile, a cluster that cannot run the job does not make it invalid."""
    demand, site = demand_of(job), read_site(site_path)
    offer = offer_for(demand, site)
    if offer is None and site_path is None:
        return {}
    try:
        if site.node_memory:
            demand.check_one_fits(job_path, site.node_memory << 20)
        request = request_for(demand, site, offer, None, None)
    except InputError as error:
        if site_path is not None:
            raise
        return {"request": f"none: {error}"}
    memory = request.megabytes and f", with {bytes_in_words(request.megabytes << 20)} a node"
    return {"request": f"{request}{memory or ''}", "busy": busy_cores(job, {}, site, request)}
