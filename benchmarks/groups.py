"""The groups, each of which is a module with a function `measure`."""

from collections.abc import Iterator
from importlib import import_module

from benchmarks.figure import Figure, Skipped
from benchmarks.needs import COCO, GCC, MORE_WILD, MPI, ROOT, SLURM, Need, package

NEEDS: dict[str, tuple[Need, ...]] = {
    "gsl": (GCC,),
    "core": (),
    "start": (),
    "solver": (),
    "million": (),
    "fits": (MORE_WILD,),
    "least_squares": (MORE_WILD,),
    "digits": (MORE_WILD,),
    "noise": (MORE_WILD, package("pybobyqa", "benchmarks")),
    "constraints": (package("optiprofiler", "benchmarks"),),
    "bbob": (),
    "largescale": (COCO,),
    "rotated": (),
    "ablation": (MORE_WILD, COCO),
    "cores": (),
    "containment": (),
    "command": (),
    "cluster": (MPI,),
    "nodes": (ROOT, SLURM),
    "schedule": (),
    "report": (MPI,),
}
# These also have a function `quick`, which measures some of the same figures.
QUICK = (
    "core",
    "start",
    "fits",
    "least_squares",
    "digits",
    "noise",
    "constraints",
    "bbob",
    "command",
    "cluster",
    "schedule",
)


def figures_of(group: str, is_quick: bool) -> Iterator[Figure | Skipped]:
    if lacking := [need.what for need in NEEDS[group] if not need.is_met()]:
        yield Skipped("The whole group", " and ".join(lacking))
    else:
        module = import_module(f"benchmarks.{group}")
        yield from module.quick() if is_quick else module.measure()
