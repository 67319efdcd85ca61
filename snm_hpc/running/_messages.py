"""What rank 0 and the processes that compute tell each other."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from enum import StrEnum, auto
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc.campaign._job import FinishedRun, Job, Run, RunKey
from snm_hpc.campaign._meaning import Meanings
from snm_hpc.running._floor import Place
from snm_hpc.running._hosts import Host


class WorkerSetup(NamedTuple):
    """What every rank is told before the first run."""

    job: Job
    meanings: Meanings
    output: Path
    checkpoint_seconds: float
    checkpoints: Set[str]  # those that earlier launches left
    launch: int
    continued: Set[RunKey]  # runs whose beginning is stored as finished
    hosts: Sequence[Host]
    rank: int = 0  # each fills in its own

    @property
    def host(self) -> int:
        """The index of this rank's."""
        return next(index for index, host in enumerate(self.hosts) if self.rank in host.ranks)


class Grant(NamedTuple):
    """Seats for a batch. There are none in a job whose runs all need only their rank."""

    lease: int  # a number for each batch
    places: list[Place]


class Batch(NamedTuple):
    runs: list[Run]  # of one function and method
    grant: Grant


class Assignment(NamedTuple):
    """One run, with the seats that it starts on."""

    run: Run
    places: Sequence[Place] = ()
    line: int | None = None  # the number of its line to the rank, if it needs one


class Kind(StrEnum):
    """Of a letter. Each comment says what its body is."""

    BATCH = auto()  # from rank 0: a Batch, or None once there will be no more
    REPLY = auto()  # to rank 0: a WorkerReply
    STOP = auto()  # the reason
    GRANT = auto()  # from rank 0: a Grant of more seats
    ORDERS = auto()  # from a run to a node: pickled requests, or no bytes at the run's end
    OUTCOMES = auto()  # back: a list of pickled reports, the last with no bytes once all has ended


class Letter(NamedTuple):
    """From one rank to another. A rank never unpickles what users' code has made."""

    sender: int
    kind: Kind
    body: Any
    line: int = 0  # of the run that orders and outcomes belong to


@dataclass
class WorkerReply:
    """What became of a batch."""

    finished: list[FinishedRun] = field(default_factory=list)
    unstarted: list[Run] = field(default_factory=list)
    obsolete: list[Path] = field(default_factory=list)  # once the finished runs are stored
    stop_reason: str | None = None

    def add(self, other: "WorkerReply") -> None:
        self.finished += other.finished
        self.obsolete += other.obsolete
        self.stop_reason = self.stop_reason or other.stop_reason
