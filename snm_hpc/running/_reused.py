"""What a run takes from the evaluations that its function reuses."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from snm_hpc._arrays import Floats
from snm_hpc.campaign._job import Function, RunKey
from snm_hpc.campaign._space import Space
from snm_hpc.evaluation._history import Entry, best_entry
from snm_hpc.store._files import reused_path
from snm_hpc.store._journal import read_journal


class Reused(NamedTuple):
    """Only restart 0 starts from them, so that the others stay independent of it.

    Attributes:
        known: those that are never run again.
        told: those of them that its solver is told before it starts.
        start: the best point within the bounds, in the user's units.
    """

    known: Sequence[Entry] = ()
    told: Sequence[Entry] = ()
    start: Floats | None = None


def reused_by(key: RunKey, function: Function, space: Space, output: Path) -> Reused:
    if not function.reuse:
        return Reused()
    entries = read_journal(reused_path(output, key.function, key.n), key.n).values()
    inside = [entry for entry in entries if space.holds(entry.outcome.x)]
    if constraints := space.traits.constraints:
        inside = [
            entry._replace(outcome=constraints.added_to(entry.outcome))
            if _is_whole(entry, function)
            else entry
            for entry in inside
            if constraints.refusal(entry.outcome.x) is None
        ]
    known = [entry for entry in inside if _is_whole(entry, function)]
    if key.restart:
        return Reused(known)
    best = best_entry(inside, function.sign)
    return Reused(known, known, best and best.outcome.x)


def _is_whole(entry: Entry, function: Function) -> bool:
    """A table has no residuals, and may lack outputs. Such a row can only be a start."""
    lacks_residuals = function.has_residuals and entry.read_residuals is None
    lacks_outputs = bool(function.outputs) and entry.outcome.outputs is None
    return not (entry.outcome.has_value and (lacks_residuals or lacks_outputs))
