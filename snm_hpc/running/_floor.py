"""Which cores and GPUs of a launch are free, and where the next seat goes. Plain logic."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc._words import counted
from snm_hpc.campaign._needs import Resources
from snm_hpc.running._hosts import Host


class Part(NamedTuple):
    """A seat's share of one host. All numbers are indices; spare seats follow the cores."""

    host: int
    ranks: int
    cores: tuple[int, ...]
    gpus: tuple[int, ...] = ()


Place = tuple[Part, ...]  # of one seat. An evaluation starts on the host of its first part


class Floor:
    """Resources of None stand for a function that names none, and so may take a spare seat."""

    def __init__(self, hosts: Sequence[Host]) -> None:
        self._hosts = hosts
        self._cores = [list(range(len(host.cores) + host.spare)) for host in hosts]
        self._gpus = [list(range(len(host.gpus))) for host in hosts]
        self.shape = functools.cache(self._new_shape)

    def room(self, host: int, resources: Resources | None) -> int:
        """The seats that could begin on this host."""
        if resources is None:
            return len(self._cores[host])
        return self.shape(resources)[0].times_in(*self._free(host))

    def take(self, resources: Resources | None, near: int) -> Place | None:
        """On the host `near` if it has room, and else on the fullest one that has."""
        if resources is None:
            hosts = (host for host, cores in enumerate(self._cores) if cores)
            host = near if self._cores[near] else min(hosts, key=self._free, default=None)
            return None if host is None else (Part(host, 1, (self._cores[host].pop(),)),)
        shape = self.shape(resources)
        if (chosen := self._hosts_for(shape, near)) is None:
            return None
        ranks = [share.ranks for share in shape] if len(shape) > 1 else [resources.ranks]
        return tuple(
            Part(
                host,
                count,
                _cut(self._cores[host], share.cores),
                _cut(self._gpus[host], share.gpus),
            )
            for host, count, share in zip(chosen, ranks, shape, strict=True)
        )

    def give_back(self, place: Place) -> None:
        for host, _, cores, gpus in place:
            self._cores[host] = sorted([*self._cores[host], *cores])
            self._gpus[host] = sorted([*self._gpus[host], *gpus])

    def _free(self, host: int) -> tuple[int, int]:
        """Cores, without the spare seats, and GPUs."""
        cores = self._cores[host]
        if self._hosts[host].spare:
            cores = [core for core in cores if core < len(self._hosts[host].cores)]
        return len(cores), len(self._gpus[host])

    def _hosts_for(self, shape: list[Resources], near: int) -> list[int] | None:
        if len(shape) == 1 and shape[0].times_in(*self._free(near)):
            return [near]
        others = sorted(range(len(self._hosts)), key=lambda host: (self._free(host), host != near))
        chosen = []
        for share in shape:
            host = next((host for host in others if share.times_in(*self._free(host))), None)
            if host is None:
                return None
            others.remove(host)
            chosen.append(host)
        return chosen

    def _new_shape(self, resources: Resources) -> list[Resources]:
        """What a seat takes of each of its hosts. One that cannot fit gets the largest host."""
        empty, hosts = Floor(self._hosts), self._hosts
        most_hosts = len(hosts) if all(host.node for host in hosts) else 1  # it takes srun
        for shape in resources.splits(max(len(host.cores) for host in hosts)):
            if len(shape) > most_hosts:
                break
            if empty._hosts_for(shape, 0):
                return shape
        cores = [len(host.cores) for host in hosts if len(host.gpus) >= resources.gpus]
        if not cores:
            raise InputError(
                f"an evaluation needs {counted(resources.gpus, 'GPU')}, but no node of this launch "
                f"has more than {max(len(host.gpus) for host in hosts)}; ask SLURM for them with "
                "--gres=gpu:N, or list them in CUDA_VISIBLE_DEVICES"
            )
        return [Resources(1, min(max(cores), resources.cores), resources.gpus)]


def _cut(free: list[int], count: int) -> tuple[int, ...]:
    taken, free[:] = tuple(free[:count]), free[count:]
    return taken
