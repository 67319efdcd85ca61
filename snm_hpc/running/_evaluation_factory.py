"""From a function of a job to what evaluates it on this node."""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from snm_hpc._arrays import Floats
from snm_hpc.campaign._job import Function
from snm_hpc.campaign._space import named
from snm_hpc.campaign._specs import directory_spec, program_spec, reading_spec
from snm_hpc.evaluation._callers import AsProgram, Caller, InChildren, InProcess, PythonObjective
from snm_hpc.evaluation._constraints import Constraints
from snm_hpc.evaluation._kept_files import FailedDirectories
from snm_hpc.evaluation._outcome import NO_SEED
from snm_hpc.evaluation._supervisor import OwnDirectory, Supervisor
from snm_hpc.problems._problem import Problem, call_objective
from snm_hpc.problems._returned import Reading, reading_of
from snm_hpc.problems._user import keywords_for
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._directories import Directories
from snm_hpc.programs._program import Program
from snm_hpc.programs._reading import Reader
from snm_hpc.programs._templates import Values, Words
from snm_hpc.store._files import failures_directory

_FIXED_SEED = 1  # what {{seed}} is for a function that is not noisy


def is_evaluated_apart(function: Function, workers: int) -> bool:
    """Whether each evaluation must be in another process than the search."""
    must_survive = function.timeout or function.retries or function.on_failure == "skip"
    has_its_own = function.directory == "own" or function.resources
    return bool(must_survive or function.history or has_its_own or workers > 1)


def values_at(function: Function, x: Floats, seed: int, seat: Seat) -> Values:
    """All that a command or a template may name."""
    ours = {"seed": _FIXED_SEED if seed == NO_SEED else seed, "mpiexec": Words(seat.mpiexec)}
    return ours | function.params | named(function, x)


def python_objective(
    function: Function, loaded: Callable[..., Any], problem: Problem
) -> PythonObjective:
    """`problem` is `loaded` as a function of x that gives one number, perhaps compiled."""
    if not (function.has_residuals or function.outputs or function.takes_seed):
        return lambda x, _: Reading(problem(x))
    keywords, outputs = keywords_for(loaded, function.params), list(function.outputs)

    def objective(x: Floats, seed: int) -> Reading:
        more = {"seed": seed} if function.takes_seed else {}
        returned = call_objective(partial(loaded, **keywords, **more), x)
        return reading_of(returned, function.has_residuals, outputs)

    return objective


def program_of(function: Function, home: Path) -> Program:
    return Program(program_spec(function), home, Reader(reading_spec(function), home))


def supervisor_for(
    function: Function,
    callee: Program | PythonObjective,
    workers: int,
    directories: Directories | None,
    failures: Path,
    constraints: Constraints | None,
) -> Supervisor:
    """For so many evaluations at once. `failures` is the stem of `FailedDirectories`."""
    caller: Caller
    if isinstance(callee, Program):
        caller = AsProgram(callee)
    else:
        is_apart = is_evaluated_apart(function, workers)
        caller = InChildren(callee, workers) if is_apart else InProcess(callee)
    values, failed = partial(values_at, function), FailedDirectories(failures)
    own = None if directories is None else OwnDirectory(directories, values, failed)
    return Supervisor(caller, function.timeout, function.retries, own, constraints, function.sign)


def directories_of(function: Function, home: Path, scratch: Path) -> Directories | None:
    is_own = function.directory == "own"
    return Directories(directory_spec(function), home, scratch) if is_own else None


def failures_stem(output: Path, function: str, launch: int) -> Path:
    name = re.sub(r"[^\w=+-]+", "_", function, flags=re.ASCII)[:60]
    if name != function:
        name += "-" + hashlib.sha256(function.encode()).hexdigest()[:6]
    return failures_directory(output) / f"{name}-launch{launch}"
