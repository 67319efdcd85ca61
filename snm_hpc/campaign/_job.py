"""A validated job as plain data, and the runs it stands for. Light: workers unpickle these."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from snm_hpc.evaluation._history import History
from snm_hpc.solvers._summary import Budget, Status, Summary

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
    """In the user's units and sign."""

    run: Run
    seed: int
    summary: Summary
    f_min: float  # NaN if unknown
    error: str = ""  # the cause and the point, if the run failed
    host: str = ""
    rank: int = 0
    finished_at: float = 0.0  # Unix time
    maximize: bool = False
    workers: int = 1
    first_failure: str = ""  # of an evaluation
    history: History | None = None
    history_id: str = ""  # equal for runs that may replay each other's evaluations
    measurements: str = ""  # JSON
    on_disk: tuple[tuple[str, Any], ...] = ()  # arrays that are read as they are stored, by name


class Parameter(NamedTuple):
    name: str
    scale: str = "linear"
    integer: bool = False


@dataclass(frozen=True)
class Function:
    """A built-in, by its canonical name alone, or a user's objective or command."""

    name: str
    dimensions: tuple[int, ...]
    objective: str | None = None  # "model.py:loss" or "package.module:name"
    source_hash: str | None = None
    bounds: tuple[Interval, ...] | None = None  # one for all coordinates, or one for each
    x0: tuple[float | None, ...] | None = None  # likewise; None starts at random
    params: dict[str, Any] = field(default_factory=dict)
    f_min: float | None = None  # the optimum, which is a maximum with `maximize`
    x0_restarts: str = "all"
    parameters: tuple[Parameter, ...] = ()
    maximize: bool = False
    command: tuple[str, ...] | None = None
    templates: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    result_file: str | None = None
    result_pattern: str | None = None
    timeout: float | None = None
    retries: int = 0
    on_failure: str = "stop"
    history: bool = False
    directory: str = "launch"
    hashes: dict[str, str] = field(default_factory=dict)  # of "files.NAME" and "imports.MODULE"
    links: tuple[str, ...] = ()
    markers: tuple[str, ...] | None = None
    stdin: str | None = None
    success: dict[str, Any] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    formats: dict[str, str] = field(default_factory=dict)  # of the parameters that are rounded
    reuse: tuple[str, ...] = ()
    returns: str = "value"  # or "residuals", also with `observations`
    observations: tuple[dict[str, Any], ...] = ()
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # where each is read
    constraints: tuple[str, ...] = ()
    tied: dict[str, str] = field(default_factory=dict)  # expressions, each after those it uses
    noisy: bool = False
    takes_seed: bool = False  # a noisy objective has an argument of that name
    resources: dict[str, Any] = field(default_factory=dict)

    @property
    def has_residuals(self) -> bool:
        return self.returns == "residuals"

    @property
    def has_constraints(self) -> bool:
        """The bounds of a tied parameter are constraints too."""
        sides = zip(self.parameters, self.bounds or (), strict=False)
        return bool(self.constraints) or any(
            parameter.name in self.tied and bounds != (None, None) for parameter, bounds in sides
        )

    @property
    def is_modelled(self) -> bool:
        """Whether `auto` searches it with models from the start."""
        return self.has_residuals or self.noisy or self.has_constraints

    @property
    def is_built_in(self) -> bool:
        return self.objective is None and self.command is None

    @property
    def sign(self) -> float:
        """Solvers minimise the value times this."""
        return -1.0 if self.maximize else 1.0

    @property
    def has_integers(self) -> bool:
        return any(parameter.integer for parameter in self.parameters)

    @property
    def has_journal(self) -> bool:
        """Whether its runs resume by replay. Without that, an integer point could be paid twice."""
        return self.history or self.has_integers


@dataclass(frozen=True)
class Method:
    label: str
    solver: str  # a registered name, or "module:function"
    options: dict[str, Any] = field(default_factory=dict)  # with every default filled in
    budget: Budget = field(default_factory=Budget)
    cpu_seconds_of: str | None = None  # another method's label
    source_hash: str | None = None  # of a user's solver
    hashes: dict[str, str] = field(default_factory=dict)  # of its "imports.MODULE"
    workers: int = 1
    evaluations_per_n: int | None = None
    target_error: float | None = None

    def budget_at(self, n: int) -> Budget:
        if self.evaluations_per_n is None:
            return self.budget
        limit = min(self.evaluations_per_n * n, self.budget.evaluations or 2**63 - 1)
        return replace(self.budget, evaluations=limit)


@dataclass(frozen=True)
class Job:
    name: str
    functions: dict[str, Function]  # by name, in the file's order
    methods: dict[str, Method]  # by label, in the file's order
    seed: int = 0
    restarts: int = 1
    start: str = "uniform"
    transform: str = "none"
    # These two are not stored, since a campaign may move.
    directory: str = "."  # users' files are relative to this
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # subject -> path -> `Seen`

    @property
    def cores(self) -> int:
        """That each rank needs."""
        return max(method.workers for method in self.methods.values())

    def has_users_code(self, function: str, method: str) -> bool:
        is_ours = self.functions[function].is_built_in and self.methods[method].source_hash is None
        return not is_ours

    def is_outgrown(self, key: RunKey, status: str, budget_evaluations: float) -> bool:
        """Whether a stored run was ended by a budget of evaluations that has since been raised."""
        if status not in (Status.MAX_EVALS, Status.INFEASIBLE) or key.method not in self.methods:
            return False
        limit = self.methods[key.method].budget_at(key.n).evaluations
        return budget_evaluations < float(limit or math.inf)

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
        del fields["directory"], fields["inputs"]
        for entry in fields["functions"].values():
            entry["parameters"] = [parameter._asdict() for parameter in entry["parameters"]]
        for entry in fields["methods"].values():
            entry["cores"] = entry.pop("workers")  # its released name
        return json.dumps(fields)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        functions = {name: _function(entry) for name, entry in fields["functions"].items()}
        methods = {label: _method(entry) for label, entry in fields["methods"].items()}
        return cls(**fields | {"functions": functions, "methods": methods})


def _function(entry: dict[str, Any]) -> Function:
    settings = {key: _tuples(value) for key, value in entry.items()}
    settings["parameters"] = tuple(Parameter(**each) for each in entry.get("parameters", ()))
    return Function(**settings)


def _method(entry: dict[str, Any]) -> Method:
    workers, budget = entry.pop("cores", 1), Budget(**entry.pop("budget"))
    return Method(**entry, budget=budget, workers=workers)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
