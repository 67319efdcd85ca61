"""The files of runs under way, at the beginning and at the end of a campaign."""

from pathlib import Path

from snm_hpc.campaign._job import Job
from snm_hpc.campaign._meaning import history_id
from snm_hpc.evaluation._history import entries_of
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import remove_all
from snm_hpc.store._journal import journal_path, journal_paths, key_of_journal, write_journal
from snm_hpc.store._results import load
from snm_hpc.store._stored import Stored
from snm_hpc.store._under_way import note_paths


def revive_journals(output: Path, stored: Stored) -> None:
    """Turn the stored history of each run that goes on into a journal, unless it has one."""
    paths = {key: journal_path(output, history_id(stored.meanings, key)) for key in stored.replayed}
    if missing := {key: path for key, path in paths.items() if not path.exists()}:
        with load(output) as results:
            for key, path in missing.items():
                write_journal(path, key, entries_of(results.history(*key)))


def remove_leftovers(output: Path, job: Job, keeps_journals: bool) -> None:
    """Once every run of `job` is stored. The journal of a run that it has dropped stays."""
    checkpoints = Checkpoints(output)
    remove_all([*map(checkpoints.path, checkpoints.saved_at()), *note_paths(output)])
    if not keeps_journals and (journals := journal_paths(output)):
        stored = {None, *job.run_keys()}
        remove_all(path for path in journals if key_of_journal(path) in stored)
