"""What one evaluation of an outside program costs us, beside starting that program."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure, against, median
from snm_hpc import load

RUNS, EVALUATIONS, PAIRS, LARGE_BYTES = 10, 100, 9, 1_000_000_000
# /bin/true prints nothing, so the result is read from the file that the template has become.
# The runs are short, since one that has reached the bound asks mostly for known points.
JOB = """
functions:
  - name: own
    command: /bin/true
    templates: in.txt
    files: [%s]
    result: in.txt
    parameters: {%s}
restarts: %d
methods: {nm: {budget: {evaluations: %d}}}
"""
NAMES = [f"p{j}" for j in range(10)]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        figure, small = _overhead(folder, PAIRS)
        yield figure
        with (folder / "large").open("wb") as file:
            file.writelines([b"x" * 1_000_000] * (LARGE_BYTES // 1_000_000))
        large = _ours(folder, "large")
        detail = f"{1e3 * large.mean():.2f} ms, after each run's first, which copies it"
        yield Figure("With 1 GB under `files`, over that", large.mean() / small, detail)


def quick() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield _overhead(Path(name), pairs=3)[0]


def _overhead(folder: Path, pairs: int) -> tuple[Figure, float]:
    """With our seconds an evaluation. We take turns with the bare call, since speed drifts."""
    (folder / "in.txt").write_text("".join(f"{name} {{{{{name}}}}}\n" for name in NAMES))
    ours, bare = np.transpose([(_ours(folder).mean(), _bare()) for _ in range(pairs)])
    what = "An evaluation of `/bin/true` with a template, journal included, over `subprocess.run`"
    return median(what, ours / bare, against(ours, bare), at_most=3, ceiling=5), np.median(ours)


def _ours(folder: Path, files: str = "") -> np.ndarray:
    """The seconds from the end of each evaluation to the end of the next in its run."""
    job, output = folder / "job.yaml", folder / "out.h5"
    job.write_text(JOB % (files, ", ".join(f"{name}: [1, 2]" for name in NAMES), RUNS, EVALUATIONS))
    output.unlink(missing_ok=True)
    run = [sys.executable, "-m", "snm_hpc", "run", job, "-o", output]
    subprocess.run(run, check=True, stdout=subprocess.DEVNULL)
    with load(output) as results:
        runs = [results.history("own", len(NAMES), "nm", restart) for restart in range(RUNS)]
    assert all(np.array_equal(run.value, run.x[:, -1]) for run in runs), "the results were not read"
    return np.concatenate([np.diff(run.elapsed_seconds) for run in runs])


def _bare() -> float:
    began = time.perf_counter()
    for _ in range(RUNS * EVALUATIONS):
        subprocess.run(["/bin/true"], check=True)
    return (time.perf_counter() - began) / (RUNS * EVALUATIONS)
