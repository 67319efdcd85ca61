"""One result file among several, and what its runs are called in their union."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc.campaign._job import RunKey
from snm_hpc.store._columns import Columns, MergedRuns, RunColumns
from snm_hpc.store._format import Header
from snm_hpc.store._snapshot import Snapshot


@dataclass
class Source:
    """One result file.

    Attributes:
        runs: under their own names.
        functions, methods: the new name of each that has one.
        first_restarts: by the new names of a function and a method, the new number of restart 0.
    """

    path: Path
    header: Header
    tables: Sequence[RunColumns]
    runs: MergedRuns
    functions: dict[str, str] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    first_restarts: dict[tuple[str, str], int] = field(default_factory=dict)

    @staticmethod
    def of(path: Path, snapshot: Snapshot) -> "Source":
        return Source(path, snapshot.header, snapshot.tables, snapshot.merged())

    def new_key(self, key: RunKey) -> RunKey:
        function = self.functions.get(key.function, key.function)
        method = self.methods.get(key.method, key.method)
        first = self.first_restarts.get((function, method), 0)
        return RunKey(function, key.n, method, first + key.restart)

    def own_key(self, key: RunKey) -> RunKey:
        """The inverse of `new_key`."""
        function, method = (
            next((old for old, new in names.items() if new == name), name)
            for names, name in ((self.functions, key.function), (self.methods, key.method))
        )
        first = self.first_restarts.get((key.function, key.method), 0)
        return RunKey(function, key.n, method, key.restart - first)

    def renamed_tables(self, first_launch: int) -> Iterator[RunColumns]:
        for table in self.tables:
            keys = [self.new_key(key) for key in keys_in(table.columns)]
            columns = table.columns | {"launch": table.columns["launch"] + first_launch}
            for place, name in enumerate(RunKey._fields):
                columns[name] = np.array([key[place] for key in keys], columns[name].dtype)
            yield replace(table, columns=columns)

    def renamed_launches(self) -> Iterator[dict[str, Any]]:
        for launch in self.header.launches:
            marks = {self.functions.get(f, f): m for f, m in launch.get("functions", {}).items()}
            yield launch | {"functions": marks, "file": str(self.path)}


def keys_in(columns: Columns) -> Iterator[RunKey]:
    return map(RunKey, *(columns[name].tolist() for name in RunKey._fields))
