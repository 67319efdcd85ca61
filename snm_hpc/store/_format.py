"""One HDF5 file of the store, output or part, as docs/reference/results.md describes it.

HDF5 reaches the disk only through Python file objects here, so it never takes a file lock.
"""

import json
import sys
from dataclasses import dataclass
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from snm_hpc.campaign._job import Job
from snm_hpc.campaign._meaning import Meanings
from snm_hpc.evaluation._outcome import NO_SEED
from snm_hpc.store._columns import COLUMNS, MergedRuns, RunColumns
from snm_hpc.store._run_arrays import ALWAYS, RAGGED

FORMAT = "snm-hpc"
FORMAT_VERSION = 3
_ADDED_IN_2: dict[str, Any] = {
    "maximize": False,
    "cores": 1,
    "failed_evaluations": 0,
    "retries": 0,
    "first_failure": "",
    "history_id": "",
}
_ADDED_IN_3: dict[str, Any] = {
    "violation": 0.0,
    "standard_error": np.nan,
    "degrees_of_freedom": -1,
    "history/violation": 0.0,
    "history/seed": NO_SEED,
}
_CHUNK = 1 << 14


class UnreadableError(Exception):
    """Completes the sentence "FILE ..."."""


@dataclass
class Header:
    job: Job
    meanings: Meanings
    launches: list[dict[str, Any]]

    @property
    def age(self) -> tuple[int, float]:
        """Greater for a header that was written later."""
        return len(self.launches), self.launches[-1]["wall_seconds"]


def write(stream: IO[bytes], header: Header, runs: MergedRuns) -> None:
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:  # 1.8 checksums its metadata
        file.attrs["format"] = FORMAT
        file.attrs["format_version"] = FORMAT_VERSION
        file["job"] = header.job.to_json()
        file["meanings"] = json.dumps(header.meanings)
        file["launches"] = json.dumps(header.launches)
        for name, values in runs.columns.items():
            if values.dtype == object:
                file.create_dataset(f"runs/{name}", data=values, dtype=h5py.string_dtype())
            else:
                _create(file, f"runs/{name}", len(values), values.dtype)[:] = values
        for group, fields in RAGGED.items():
            if group not in ALWAYS and not runs.has(group):
                continue
            offsets = runs.offsets(group)
            _create(file, f"{group}/offsets", len(offsets), np.int64)[:] = offsets
            for name, dtype in fields.items():
                flat, filled = _create(file, f"{group}/{name}", offsets[-1], dtype), 0
                for block in runs.blocks(group, name):
                    flat[filled : filled + len(block)] = block
                    filled += len(block)


def _create(file: h5py.File, name: str, size: int, dtype: DTypeLike) -> h5py.Dataset:
    checked = {"chunks": (min(size, _CHUNK),), "fletcher32": True} if size else {}
    return file.create_dataset(name, (size,), dtype, **checked)


def read(stream: IO[bytes]) -> tuple[Header, RunColumns]:
    """The header and the columns. Points and traces stay on disk, so `stream` must stay open."""
    try:
        file = h5py.File(stream, "r")
        if str(file.attrs.get("format")) != FORMAT:
            raise UnreadableError("is an HDF5 file that snm-hpc did not write")
        version = file.attrs["format_version"]
        if version > FORMAT_VERSION:
            raise UnreadableError(f"has format version {version}, which needs a newer snm-hpc")
        job, meanings, launches = (file[name][()] for name in ("job", "meanings", "launches"))
        header = Header(Job.from_json(job), json.loads(meanings), json.loads(launches))
        lacking = (_ADDED_IN_2 if version < 2 else {}) | (_ADDED_IN_3 if version < 3 else {})
        size, groups = len(file["runs/n"]), {*ALWAYS, *file} & RAGGED.keys()
        columns = {
            name: np.full(size, lacking[name], dtype)
            if name in lacking
            else _column(file[f"runs/{name}"])
            for name, dtype in COLUMNS.items()
        }
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise UnreadableError(f"is not an snm-hpc result file, or is damaged ({error})") from error
    return header, RunColumns(columns, file, groups, lacking)


def _column(dataset: h5py.Dataset) -> NDArray[Any]:
    if dataset.dtype != object:
        return dataset[:]
    stored = dataset[:].tolist()
    texts = {text: sys.intern(text.decode()) for text in set(stored)}
    return np.array([texts[text] for text in stored], object)
