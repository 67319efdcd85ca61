"""The keys of a function that say what one evaluation needs."""

from dataclasses import replace
from typing import Annotated

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Place, Section, checked
from snm_hpc.campaign._job import Function
from snm_hpc.solvers._options import count

_MOST = {"ranks": 1_000_000, "threads": 4096, "gpus": 100_000}


class ResourceSection(Section):
    ranks: Annotated[int, checked(count(1))] = 1
    """MPI ranks. If they do not fit on one node, the evaluation gets several, and its directory
    lies in `OUT.h5.work/`."""
    threads: Annotated[int, checked(count(1))] = 1
    """Cores for each rank, on one node. `OMP_NUM_THREADS` and its like are set. numba gets one
    count for the whole launch: the least `threads` of the job's Python objectives."""
    gpus: Annotated[int, checked(count(0, least=0))] = 0
    """GPUs in all, named in `CUDA_VISIBLE_DEVICES`."""


class ResourceKeys(Section):
    resources: ResourceSection | None = None
    """The cores and GPUs of one evaluation."""


def with_resources(function: Function, keys: ResourceKeys, place: Place) -> Function:
    """`function` has its name, parameters and command or objective."""
    if keys.resources is None:
        return function
    resources = keys.resources.model_dump()
    for key, value in resources.items():
        with place.at("resources", key):
            if value > _MOST[key]:
                raise InputError(f"{value:,} are above the limit of {_MOST[key]:,}")
    return replace(function, resources=resources)
