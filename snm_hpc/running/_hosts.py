"""The cores and GPUs that a launch has, node by node."""

import contextlib
import functools
import os
import socket
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

Cpus = frozenset[int]  # as Linux numbers them, so hyperthreads
_MOST_SHARING = 256  # evaluations at once on a machine with fewer cores


class View(NamedTuple):
    """What one rank sees.

    Attributes:
        node: SLURM's name for its machine; empty outside a job.
        cores: those that it may run on.
        granted: the CPUs that SLURM gave the launch on this node; 0 outside a job.
        promised: the cores that the launcher was asked to give each rank.
    """

    machine: str
    node: str
    cores: tuple[Cpus, ...]
    gpus: tuple[str, ...] = ()
    granted: int = 0
    promised: int = 1

    @property
    def host(self) -> str:
        return f"{self.node}/{self.machine}".lstrip("/")


class Host(NamedTuple):
    """One node's part in a launch.

    Attributes:
        cores: the CPUs of each. They are empty where it is not known which are ours.
        spare: further seats for functions without `resources`, which share those cores.
    """

    node: str
    ranks: tuple[int, ...]
    cores: tuple[Cpus, ...]
    gpus: tuple[str, ...] = ()
    spare: int = 0

    @property
    def cpus(self) -> Cpus:
        return Cpus().union(*self.cores)


def view_from_here() -> View:
    is_in_a_job = "SLURM_JOB_ID" in os.environ
    return View(
        socket.gethostname(),
        os.environ.get("SLURMD_NODENAME", ""),
        _as_cores(os.sched_getaffinity(0)),
        _visible_gpus(),
        _number("SLURM_CPUS_ON_NODE") * is_in_a_job,
        _number("SLURM_CPUS_PER_TASK") * is_in_a_job or 1,
    )


def hosts_of(views: Sequence[View], workers: int) -> list[Host]:
    """`views` is by rank. A lone machine outside SLURM gets at least `workers` seats."""
    ranks: dict[str, list[int]] = defaultdict(list)
    for rank, view in enumerate(views):
        ranks[view.host].append(rank)
    hosts = []
    for own in ranks.values():
        seen = [views[rank] for rank in own]
        cores = _cores_of(seen)
        gpus = tuple(dict.fromkeys(gpu for view in seen for gpu in view.gpus))
        is_lone = len(ranks) == 1 and not seen[0].granted
        seats = max(len(own), min(workers, _MOST_SHARING) if is_lone else 0)
        hosts.append(Host(seen[0].node, tuple(own), cores, gpus, max(seats - len(cores), 0)))
    return hosts


def _cores_of(views: Sequence[View]) -> tuple[Cpus, ...]:
    """Of the ranks of one node together, however the launcher has bound each."""
    cores: list[Cpus] = []
    for core in sorted({core for view in views for core in view.cores}, key=len, reverse=True):
        cores += [core] * all(map(core.isdisjoint, cores))
    cores.sort(key=min)
    cpus, granted = sorted(Cpus().union(*cores)), views[0].granted
    if 0 < granted < len(cores):  # SLURM does not confine the job, and others run here too
        return (Cpus(),) * granted
    promised = min(sum(view.promised for view in views), granted)
    if promised > len(cores):  # the job counts hyperthreads as cores
        return tuple(Cpus({cpus[index % len(cpus)]}) for index in range(promised))
    return tuple(cores)


def _as_cores(cpus: Iterable[int]) -> tuple[Cpus, ...]:
    siblings: dict[str, set[int]] = defaultdict(set)
    for cpu in sorted(cpus):
        siblings[_core_of(cpu)].add(cpu)
    return tuple(map(Cpus, siblings.values()))


@functools.cache
def _core_of(cpu: int) -> str:
    with contextlib.suppress(OSError):
        return Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text()
    return str(cpu)


def _visible_gpus() -> tuple[str, ...]:
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None and "SLURM_JOB_ID" not in os.environ:
        return tuple(map(str, range(len(list(Path("/dev").glob("nvidia[0-9]*"))))))
    names = (name.strip() for name in (listed or "").split(","))
    return tuple(name for name in names if name not in ("", "-1", "NoDevFiles"))


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0
