"""The files of runs under way, at the beginning and at the end of a campaign."""

from pathlib import Path

from snm_hpc.campaign._job import Job, RunKey
from snm_hpc.campaign._meaning import history_id
from snm_hpc.evaluation._history import entries_of
from snm_hpc.evaluation._kept_files import SUFFIX as KEPT
from snm_hpc.evaluation._kept_files import archive_path
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._files import REUSED, drafting, remove_all, work_directory
from snm_hpc.store._journal import journal_path, journal_paths, key_of_journal, write_journal
from snm_hpc.store._results import Results, kept_files_of, load
from snm_hpc.store._stored import Stored
from snm_hpc.store._under_way import note_paths


def revive_journals(output: Path, stored: Stored) -> None:
    """Turn the stored history of each run that goes on into a journal, unless it has one."""
    paths = {key: journal_path(output, history_id(stored.meanings, key)) for key in stored.replayed}
    if missing := {key: path for key, path in paths.items() if not path.exists()}:
        with load(output) as results:
            for key, path in missing.items():
                revive_kept_files(
                    results, key, archive_path(path.with_suffix(""), results.best_point(*key))
                )
                write_journal(path, key, entries_of(results.history(*key)))


def revive_kept_files(results: Results, key: RunKey, archive: Path) -> None:
    with drafting(archive.parent, "a run's kept files") as draft:
        if sum(map(draft.stream.write, kept_files_of(results, key))):
            draft.publish(archive)


def remove_leftovers(output: Path, job: Job, keeps_journals: bool) -> None:
    """Once every run of `job` is stored. The journal of a run that it has dropped stays."""
    checkpoints, directory = Checkpoints(output), work_directory(output)
    remove_all([*map(checkpoints.path, checkpoints.saved_at()), *note_paths(output)])
    remove_all(directory.glob(f"*{REUSED}"))
    if not keeps_journals and (journals := journal_paths(output)):
        stored = {None, *job.run_keys()}
        remove_all(path for path in journals if key_of_journal(path) in stored)
    staying = tuple(path.stem for path in journal_paths(output))
    remove_all(path for path in directory.glob(f"*{KEPT}") if not path.name.startswith(staying))
