"""From a place in the launch to the seat that an evaluation is given there."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from snm_hpc.campaign._job import Function
from snm_hpc.campaign._needs import Resources, resources_of
from snm_hpc.processes._environment import THREADS, across_nodes, mpiexec, on_this_node
from snm_hpc.processes._seat import Seat
from snm_hpc.processes.launchers._start import Share
from snm_hpc.running._floor import Floor, Part, Place
from snm_hpc.running._hosts import Cpus, Host, hosts_of, view_from_here
from snm_hpc.store._files import work_directory


def shared_scratch(output: Path) -> Path:
    """For evaluations on several nodes, all of which see the output's folder."""
    return work_directory(output) / "evaluations"


def seat_for_a_check(function: Function) -> Seat:
    """The first that a launch without MPI would give it. Raises InputError without its GPUs."""
    hosts, resources = hosts_of([view_from_here()], 1), resources_of(function)
    return Seats(hosts).at(function, resources and Floor(hosts).take(resources, 0))


class Seats(NamedTuple):
    """Makes the seats of evaluations on this node.

    Attributes:
        binds_all: other functions have cores of their own, so one without `resources` is bound too.
        scratch, shared: folders on this node, and on all.
    """

    hosts: Sequence[Host]
    binds_all: bool = False
    scratch: Path | None = None
    shared: Path | None = None

    def at(self, function: Function, place: Place | None) -> Seat:
        if place is None:
            return Seat(mpiexec=(mpiexec(),))
        first, resources = place[0], resources_of(function)
        host = self.hosts[first.host]
        if resources is None:
            has_a_core = self.binds_all and first.cores[0] < len(host.cores)
            cpus = host.cores[first.cores[0]] if has_a_core else host.cpus
            return Seat(cpus or None, mpiexec=(mpiexec(),))
        variables: dict[str, str | None] = dict.fromkeys(THREADS, str(resources.threads))
        variables["SNM_HPC_SEAT"] = json.dumps(
            [self._share_of(part, resources) for part in place], separators=(",", ":")
        )
        if resources.gpus:
            variables["CUDA_VISIBLE_DEVICES"] = self._gpus_of(first)
        if len(place) > 1:
            variables |= across_nodes({self.hosts[part.host].node: part.ranks for part in place})
        else:
            variables |= on_this_node()
        if len(place) == 1 and self.scratch is not None:
            # Open MPI's launchers race to make and remove a folder that they would all share.
            own = str(self.scratch / f"mpi-{first.cores[0]}")
            variables |= {"OMPI_MCA_orte_tmpdir_base": own}
        cpus = Cpus().union(*(host.cores[core] for core in first.cores))
        if scratch := self.shared if len(place) > 1 else None:
            scratch.mkdir(exist_ok=True)
        return Seat(cpus or None, tuple(variables.items()), (mpiexec(),), scratch)

    def _share_of(self, part: Part, resources: Resources) -> Share:
        host = self.hosts[part.host]
        cores = [sorted(host.cores[core]) for core in part.cores]
        gpus = self._gpus_of(part) if resources.gpus else None
        return Share(host.node, part.ranks, resources.threads, cores, gpus)

    def _gpus_of(self, part: Part) -> str:
        return ",".join(self.hosts[part.host].gpus[gpu] for gpu in part.gpus)
