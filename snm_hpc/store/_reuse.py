"""`reuse`: takes a function's earlier evaluations from result files and tables.

Rank 0 reads them, and leaves them for all ranks as a journal in the output's work directory.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc._words import counted, listed
from snm_hpc.campaign._constraints import constants_of
from snm_hpc.campaign._job import Function, Job, RunKey
from snm_hpc.campaign._meaning import FAILURE_POLICY, differences, history_id, meanings_of
from snm_hpc.campaign._space import Space
from snm_hpc.evaluation._history import Entry, entries_of
from snm_hpc.evaluation._kept_files import archive_path
from snm_hpc.evaluation._outcome import Ending, Outcome
from snm_hpc.programs._templates import source_of
from snm_hpc.programs.tables import read_columns
from snm_hpc.store._files import reused_path
from snm_hpc.store._journal import journal_path, read_journal, write_journal
from snm_hpc.store._leftovers import revive_kept_files
from snm_hpc.store._results import Results, load, meanings_in, parameters_of
from snm_hpc.store._under_way import runs_under_way

# They say where to search and what is best, and leave the outcome at a point as it is.
_OF_THE_SEARCH = ("bounds", "x0", "x0_restarts", "parameters", "f_min", "maximize", "constraints")


def gather_reused(job: Job, output: Path | None) -> Iterator[str]:
    """Yields a sentence for each function that reuses. Without `output` it only checks."""
    for name, n in job.cells():
        function = job.functions[name]
        if not function.reuse:
            continue
        space, path = Space(function, n, job.start), output and reused_path(output, name, n)
        found = (e for source in function.reuse for e in _from(job, function, n, source, path))
        entries = _numbered(found, space, function)
        stored = write_journal(path, RunKey(name, n, "", 0), entries).values() if path else entries
        points = [entry.outcome.x for entry in stored]
        yield (
            f"{name}: {counted(len(points), 'earlier evaluation')} to reuse, of which "
            f"{sum(map(space.holds, points)):,} lie within the bounds"
        )


def _numbered(entries: Iterator[Entry], space: Space, function: Function) -> Iterator[Entry]:
    """Each point once, unless the function is noisy."""
    seen: set[bytes] = set()
    for number, entry in enumerate(entries):
        outcome = entry.outcome._replace(cpu_seconds=0.0, wall_seconds=0.0, violation=0.0)
        if space.units is not None:
            outcome = outcome._replace(x=space.units.with_ties(outcome.x))
        if function.noisy or outcome.x.tobytes() not in seen:
            seen.add(outcome.x.tobytes())
            yield Entry(number, 0.0, outcome, entry.read_residuals)


def _from(
    job: Job, function: Function, n: int, source: str, target: Path | None
) -> Iterator[Entry]:
    path = source_of(source, Path(job.directory))
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}; the path is relative to the job file")
        with path.open("rb") as file:
            is_a_table = file.read(4) != b"\x89HDF"
        if is_a_table:
            yield from _from_a_table(path, function, n)
        else:
            with load(path) as results:
                yield from _from_results(results, path, job, function, n, target)
    except (InputError, OSError) as error:
        raise InputError(f"functions.{function.name}.reuse: {source}: {error}") from None


def _from_a_table(path: Path, function: Function, n: int) -> Iterator[Entry]:
    """A fixed parameter needs no column. A row without a value is left out."""
    names = [parameter.name for parameter in function.parameters] or [f"x{j}" for j in range(n)]
    sides = zip(names, function.bounds or (), strict=False) if function.parameters else ()
    given = {name: low for name, (low, high) in sides if low == high and low is not None}
    given |= dict.fromkeys(function.tied, 0.0)
    constants = constants_of(function)
    needed = [*(name for name in names if name not in given), "value"]
    columns = read_columns(path, needed, [*given, *constants, *function.outputs])
    for row, value in enumerate(columns["value"].tolist()):
        x = np.array([columns[name][row] if name in columns else given[name] for name in names])
        outputs = np.array([columns[name][row] for name in function.outputs if name in columns])
        is_alike = all(columns[k][row] == v for k, v in constants.items() if k in columns)
        if math.isfinite(value) and np.isfinite(x).all() and is_alike:
            has_outputs = 0 < outputs.size == len(function.outputs)
            yield Entry(row, 0.0, Outcome(x, value, outputs=outputs if has_outputs else None))


def _from_results(
    results: Results, path: Path, job: Job, function: Function, n: int, target: Path | None
) -> Iterator[Entry]:
    name = _counterpart(results, function)
    earlier = meanings_in(results)[f"functions.{name}"]
    _check_same_program(earlier, meanings_of(job)[f"functions.{function.name}"], function)
    names, has_any = [parameter.name for parameter in parameters_of(results, name)], False
    for key, entries in _histories(results, path, name):
        if not names and key.n != n:
            continue
        has_worked = any(entry.outcome.has_value for entry in entries)
        for entry in entries:
            has_any, x = True, _translated(entry.outcome.x, names, earlier, function)
            if x is not None and (
                entry.outcome.has_value or (has_worked and _would_recur(entry, function))
            ):
                yield entry._replace(outcome=entry.outcome._replace(x=x))
        if target and key not in results.missing():
            best = results.best_point(*key)
            if best.size and (x := _translated(best, names, earlier, function)) is not None:
                revive_kept_files(results, key, archive_path(target.with_suffix(""), x))
    if not has_any:
        raise InputError(f"it holds no evaluation of {name}; only `history: true` keeps them")


def _would_recur(failure: Entry, function: Function) -> bool:
    """A timeout depends on the machine, and a run that stops at a failure should meet it itself."""
    return failure.outcome.ending != Ending.TIMEOUT and function.on_failure == "skip"


def _counterpart(results: Results, function: Function) -> str:
    """The function of that name, or else the only one of the user's own."""
    own = [
        subject.removeprefix("functions.")
        for subject, settings in meanings_in(results).items()
        if subject.startswith("functions.")
        and (settings.get("objective") or settings.get("command"))
    ]
    if function.name not in own and len(own) != 1:
        raise InputError(f"it has no function {function.name}, but {listed(own, 6) or 'built-ins'}")
    return function.name if function.name in own else own[0]


def _check_same_program(
    earlier: dict[str, Any], wanted: dict[str, Any], function: Function
) -> None:
    """A parameter may have become a constant, or a constant a parameter."""
    before, now = ({each[0] for each in side.get("parameters", ())} for side in (earlier, wanted))
    moved = {f"params.{name}" for name in before ^ now}
    changed = differences({"it": earlier}, {"it": wanted}).get("it", {})
    reasons = [
        sentence.removeprefix("it").lstrip(":. ")
        for setting, sentence in changed.items()
        if setting not in {*_OF_THE_SEARCH, *FAILURE_POLICY, *moved}
    ]
    for names, side, word in (now - before, earlier, "was"), (before - now, wanted, "is"):
        numbers = {name for name in names if type(side.get(f"params.{name}")) in (int, float)}
        reasons += [f"{name} {word} neither a parameter nor a constant" for name in names - numbers]
    if function.objective and not reasons:  # it takes them by position
        orders = ([each[0] for each in side.get("parameters", ())] for side in (earlier, wanted))
        reasons += ["the objective got other parameters"] * (next(orders) != next(orders))
    if reasons:
        raise InputError(
            f"its evaluations are of another program or other inputs: {'; '.join(sorted(reasons))}"
        )


def _histories(results: Results, path: Path, name: str) -> Iterator[tuple[RunKey, list[Entry]]]:
    """Of stored runs, and of those that a launch left unfinished."""
    runs, meanings = results.runs, meanings_in(results)
    for run in runs_under_way(path, meanings):
        if run.key.function == name:
            journal = journal_path(path, history_id(meanings, run.key))
            yield run.key, list(read_journal(journal, run.key.n).values())
    for row in np.flatnonzero(runs["function"] == name):
        key = RunKey(name, int(runs["n"][row]), runs["method"][row], int(runs["restart"][row]))
        if runs["history_id"][row] == history_id(meanings, key):  # or else it was edited since
            yield key, list(entries_of(results.history(*key)))


def _translated(
    x: Floats, names: list[str], earlier: dict[str, Any], function: Function
) -> Floats | None:
    """In today's parameters. None if what is now a constant had another value there."""
    if not names:
        return x
    values = dict(zip(names, x.tolist(), strict=True))
    if any(values.get(name, value) != value for name, value in constants_of(function).items()):
        return None
    wanted = (parameter.name for parameter in function.parameters)
    return np.array([values.get(name, earlier.get(f"params.{name}")) for name in wanted], float)
