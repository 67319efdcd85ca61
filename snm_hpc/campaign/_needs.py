"""What a run asks of a launch: so many seats, each with the resources of one evaluation."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from snm_hpc._words import counted
from snm_hpc.campaign._job import Function, Job


class Resources(NamedTuple):
    """Of one evaluation, or of its share of one node."""

    ranks: int = 1
    threads: int = 1  # of each rank
    gpus: int = 0  # of all ranks together

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    def times_in(self, cores: int, gpus: int) -> int:
        """How many such fit."""
        return min(cores // self.cores, gpus // self.gpus if self.gpus else cores)

    def splits(self, most_cores: int) -> Iterator[list["Resources"]]:
        """The ways to share it out over nodes of at most so many cores, the fewest nodes first.

        All shares but the last are equal, so that the remainders of several evaluations can fill
        one node. The GPUs go with the ranks.
        """
        for each in range(min(self.ranks, most_cores // self.threads), 0, -1):
            edges = [*range(0, self.ranks, each), self.ranks]
            gpus = [-(-self.gpus * edge // self.ranks) for edge in edges]
            pairs = zip(itertools.pairwise(edges), itertools.pairwise(gpus), strict=True)
            yield [Resources(b - a, self.threads, d - c) for (a, b), (c, d) in pairs]

    def __str__(self) -> str:
        return counted(self.cores, "core") + f" and {counted(self.gpus, 'GPU')}" * (self.gpus > 0)


class Need(NamedTuple):
    """What one run asks of a launch.

    Attributes:
        resources: None if the function names none. A seat is then one core, which it may share.
        is_timed: the run has `wall_seconds`, so fewer seats would not only make it slower.
    """

    seats: int = 1
    resources: Resources | None = None
    is_timed: bool = False

    @property
    def each(self) -> Resources:
        return self.resources or Resources()

    @property
    def cores(self) -> int:
        return self.seats * self.each.cores

    @property
    def is_plain(self) -> bool:
        """It takes no more than the rank that runs it has anyway."""
        return self.seats == 1 and self.resources is None


def resources_of(function: Function) -> Resources | None:
    return Resources(**function.resources) if function.resources else None


def need_of(job: Job, function: str, label: str) -> Need:
    if job.functions[function].is_built_in:
        return Need()
    method = job.methods[label]
    is_timed = method.budget.wall_seconds is not None
    return Need(method.workers, resources_of(job.functions[function]), is_timed)


def needs_of(job: Job) -> dict[tuple[str, str], Need]:
    """By function and method."""
    return {pair: need_of(job, *pair) for pair in itertools.product(job.functions, job.methods)}


def shares_cores(job: Job) -> bool:
    """Whether a run may need more than the rank that runs it."""
    return not all(need.is_plain for need in needs_of(job).values())
