"""The keys of a function that say what one evaluation needs."""

from snm_hpc.campaign._fields import Place, Section
from snm_hpc.campaign._job import Function


class ResourceKeys(Section):
    pass


def with_resources(function: Function, keys: ResourceKeys, place: Place) -> Function:
    """`function` has its name, parameters and command or objective."""
    return function
