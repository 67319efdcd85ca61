"""A validated job as plain data, and the runs it stands for. Light: workers unpickle these."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

from snm_hpc.solvers._outcome import Budget, Outcome

Interval = tuple[float | None, float | None]  # None is an open side


class RunKey(NamedTuple):
    function: str
    n: int
    method: str
    restart: int  # from 0

    def __str__(self) -> str:
        return f"{self.function} n={self.n} {self.method} restart {self.restart}"


class Run(NamedTuple):
    """A run that is ready to start: any `cpu_seconds_of` has become a number."""

    key: RunKey
    budget: Budget


class FinishedRun(NamedTuple):
    run: Run
    seed: int
    outcome: Outcome
    f_min: float  # NaN if unknown
    error: str = ""  # the traceback, if the run failed
    host: str = ""
    rank: int = 0
    finished_at: float = 0.0  # Unix time


@dataclass(frozen=True)
class Function:
    """A built-in, by its canonical name alone, or a user's objective."""

    name: str
    dimensions: tuple[int, ...]
    objective: str | None = None  # "model.py:loss" or "package.module:name"
    source_hash: str | None = None
    bounds: tuple[Interval, ...] | None = None  # one for all coordinates, or one for each
    x0: tuple[float, ...] | None = None  # likewise
    params: dict[str, Any] = field(default_factory=dict)
    f_min: float | None = None


@dataclass(frozen=True)
class Method:
    label: str
    solver: str  # a registered name, or "module:function"
    options: dict[str, Any] = field(default_factory=dict)  # with every default filled in
    budget: Budget = field(default_factory=Budget)
    cpu_seconds_of: str | None = None  # another method's label
    source_hash: str | None = None  # of a user's solver


@dataclass(frozen=True)
class Job:
    name: str
    functions: dict[str, Function]  # by name, in the file's order
    methods: dict[str, Method]  # by label, in the file's order
    seed: int = 0
    restarts: int = 1
    start: str = "uniform"
    transform: str = "none"
    directory: str = "."  # users' files are relative to this

    @cached_property
    def run_count(self) -> int:
        cells = sum(len(function.dimensions) for function in self.functions.values())
        return cells * len(self.methods) * self.restarts

    def cells(self) -> Iterator[tuple[str, int]]:
        for function in self.functions.values():
            for n in function.dimensions:
                yield function.name, n

    def run_keys(self) -> Iterator[RunKey]:
        for function, n in self.cells():
            for label in self.methods:
                for restart in range(self.restarts):
                    yield RunKey(function, n, label, restart)

    def seed_for(self, *identity: str | int) -> int:
        """A 63-bit seed that depends on the job's seed and `identity`, and on nothing else."""
        digest = hashlib.sha256(json.dumps([self.seed, *identity]).encode()).digest()
        return int.from_bytes(digest[:8], "little") >> 1

    def seed_of(self, key: RunKey) -> int:
        return self.seed_for("search", *key)

    def to_json(self) -> str:
        fields = asdict(self)
        del fields["directory"]  # a campaign may move
        return json.dumps(fields)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        functions = {
            name: Function(
                **entry | {key: _tuples(entry[key]) for key in ("dimensions", "bounds", "x0")}
            )
            for name, entry in fields["functions"].items()
        }
        methods = {
            label: Method(**entry | {"budget": Budget(**entry["budget"])})
            for label, entry in fields["methods"].items()
        }
        return cls(**fields | {"functions": functions, "methods": methods})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
