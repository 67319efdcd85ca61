"""The runs under way in the files behind a `Results`, by the names that they have there."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from snm_hpc.campaign._meaning import history_id
from snm_hpc.evaluation._history import Entry
from snm_hpc.evaluation._kept_files import archive_path
from snm_hpc.store._files import reused_path
from snm_hpc.store._journal import journal_path, read_journal
from snm_hpc.store._results import Results, sources_of
from snm_hpc.store._under_way import UnderWay, runs_under_way


class Unfinished(NamedTuple):
    """A run under way, in one of the files.

    Attributes:
        journal: which need not exist.
        reused: the journal of the evaluations that its function takes from other files.
    """

    run: UnderWay
    journal: Path
    reused: Path

    def entries(self) -> list[Entry]:
        return list(read_journal(self.journal, self.run.key.n).values())

    def archive(self) -> Path:
        """Where the files of its best evaluation lie, if it has any."""
        own, reused = (
            archive_path(path.with_suffix(""), self.run.x) for path in (self.journal, self.reused)
        )
        return own if own.exists() else reused


def unfinished_runs(results: Results) -> Iterator[Unfinished]:
    for source in sources_of(results):
        path, meanings = source.path, source.header.meanings
        for run in runs_under_way(path, meanings):
            journal = journal_path(path, history_id(meanings, run.key))
            renamed = run._replace(key=source.new_key(run.key))
            yield Unfinished(renamed, journal, reused_path(path, *run.key[:2]))
