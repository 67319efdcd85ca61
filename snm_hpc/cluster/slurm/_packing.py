"""How many nodes, and how much of each, the evaluations that can go at once would fill."""

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc._words import counted
from snm_hpc.campaign._needs import Need, Resources


class Size(NamedTuple):
    """Of a node, or of what a job asks of one."""

    cores: int
    gpus: int


class Packing:
    """`at_once` counts runs, and has an entry for every need of the job. Raises InputError."""

    def __init__(self, at_once: Mapping[Need, int], node: Size) -> None:
        self._node, self._shares = node, Counter[Resources]()
        self.least_nodes = 1  # of the largest evaluation
        for need, runs in at_once.items():
            shape = _shape_of(need.each, node)
            self.least_nodes = max(self.least_nodes, len(shape))
            for share in shape:
                self._shares[share] += runs * need.seats

    @property
    def nodes(self) -> int:
        return max(self.least_nodes, math.ceil(self._load(self._node)))

    def size_on(self, nodes: int, least_cores: int) -> Size:
        """The least of each node that keeps as many evaluations going as all of it would."""
        node, load = self._node, max(self._load(self._node), Fraction(nodes))
        cores = max([least_cores, *(share.cores for share in self._shares)])
        while cores < node.cores and self._load(Size(cores, node.gpus)) > load:
            cores += 1
        gpus = max((share.gpus for share in self._shares), default=0)
        while self._load(Size(cores, gpus)) > load:
            gpus += 1
        return Size(cores, gpus)

    def _load(self, size: Size) -> Fraction:
        """In nodes of this size. Evaluations without GPUs use the cores that the others leave."""
        by_cores = by_gpus = Fraction()
        for share, count in self._shares.items():
            by_cores += Fraction(count, size.cores // share.cores)
            by_gpus += Fraction(count, share.times_in(*size)) if share.gpus else 0
        return max(by_cores, by_gpus)


def _shape_of(resources: Resources, node: Size) -> list[Resources]:
    if resources.threads > node.cores:
        raise InputError(
            f"a rank of an evaluation needs {resources.threads} cores for its threads, but a node "
            f"has {node.cores}; lower `threads`, or choose another partition"
        )
    if resources.gpus > node.gpus * resources.ranks:
        raise InputError(
            f"an evaluation needs {counted(resources.gpus, 'GPU')} for "
            f"{counted(resources.ranks, 'rank')}, but a node has {node.gpus}; lower `gpus`, or "
            "choose another partition"
        )
    shapes = resources.splits(node.cores)
    return next(shape for shape in shapes if all(share.times_in(*node) for share in shape))
