"""Which search `auto` is, for a given function."""

from snm_hpc._arrays import Floats
from snm_hpc.solvers.adaptive._auto import AUTO
from snm_hpc.solvers.search._ask_tell import Abilities
from snm_hpc.solvers.search._compiled_driver import CompiledDriver
from snm_hpc.solvers.search._search import Driver, Review, Search, SearchSpec

ABILITIES = Abilities(batches=True)


def new_driver(search: Search, start: Floats) -> Driver:
    return CompiledDriver(AUTO, None, search, start)


def reviews(spec: SearchSpec) -> list[Review]:
    return []
