"""How far a stored campaign is, as text that campaign.sbatch compares before and after a launch."""

from pathlib import Path

from snm_hpc._errors import InputError
from snm_hpc.solvers._summary import Status
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._journal import journal_paths, journalled
from snm_hpc.store._results import load


def stored_progress(output: Path) -> str:
    """STATE-RUNS-FINISHED-TIME: "partial" or "complete", the stored runs, those of them that did
    not fail, and a number that each checkpoint and each kept evaluation changes."""
    latest = max(Checkpoints(output).saved_at().values(), default=0)
    try:
        with load(output) as results:
            missing = len(results.missing())
            finished = int((results.runs["status"] != Status.FAILED.value).sum())
            if missing:
                latest += sum(map(journalled, journal_paths(output)))
                latest += int(results.runs["evaluations"].sum())  # of runs that were continued
            return f"{'partial' if missing else 'complete'}-{len(results)}-{finished}-{latest}"
    except InputError:  # no output yet, or one that `run` will refuse in its own words
        return f"partial-0-0-{latest}"
