"""What rank 0 and the processes that compute tell each other."""

from collections.abc import Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from snm_hpc.campaign._job import FinishedRun, Job, Run, RunKey
from snm_hpc.campaign._meaning import Meanings


class WorkerSetup(NamedTuple):
    """What every rank is told before the first run."""

    job: Job
    meanings: Meanings
    output: Path
    checkpoint_seconds: float
    checkpoints: Set[str]  # those that earlier launches left
    launch: int
    continued: Set[RunKey]  # runs whose beginning is stored as finished
    rank: int = 0  # each fills in its own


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
