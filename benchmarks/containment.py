"""What it costs to contain users' code, and to keep every evaluation."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figure import Figure, against, median
from snm_hpc import benchmark, load, minimize
from snm_hpc._arrays import Floats

N, PAIRS, EVALUATIONS = 10, 9, 200_000
OWN = f"{{objective: 'model.py:loss', bounds: [-5.12, 5.12], history: %s}}\ndimensions: {N}"
# Prints the peak memory of the largest process, in kB.
_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _loss(x: Floats) -> float:
    return x.dot(x)


class _Cost(NamedTuple):
    run_seconds: float
    launch_seconds: float
    megabytes: float  # of the largest process


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text("def loss(x): return x.dot(x)")
        for part in (_evaluations, _histories):
            yield from part(folder)


def _evaluations(folder: Path) -> Iterator[Figure]:
    sphere = f"sphere\ndimensions: {N}"
    for what, functions, f, evaluations, limits in (
        (
            "A cheap Python objective",
            OWN % "false",
            _loss,
            EVALUATIONS,
            {"at_most": 1.1, "ceiling": 1.6},
        ),
        ("A built-in", sphere, benchmark("sphere", N), 20 * EVALUATIONS, {}),
    ):
        pairs = [  # by turns, since the machine's speed drifts
            (_campaign(folder, functions, evaluations).run_seconds, _direct(f, evaluations))
            for _ in range(PAIRS)
        ]
        contained, direct = np.transpose(pairs) / evaluations
        what += ": time an evaluation in a campaign over `minimize`"
        yield median(what, contained / direct, against(contained, direct), **limits)


def _histories(folder: Path) -> Iterator[Figure]:
    none, few, many = (_campaign(folder, OWN % "true", k) for k in (1, 10_000, 100_000))
    what = "Time of 100,000 kept evaluations over 10,000"
    detail = (
        f"{many.launch_seconds:.1f} s against {few.launch_seconds:.1f} s, until they are stored"
    )
    yield Figure(what, many.launch_seconds / few.launch_seconds, detail, at_most=10, ceiling=20)
    with load(folder / "out.h5") as results:
        steps = np.diff(results.history("loss", N, "snm", 0).elapsed_seconds) * 1e3
    first, last = np.median(steps[:10_000]), np.median(steps[-10_000:])
    what = "In the longer run, the median time of its last 10,000 over its first"
    yield Figure(what, last / first, f"{last:.2f} ms against {first:.2f} ms")
    detail = (
        f"{many.megabytes:.0f} MB against {few.megabytes:.0f} MB; {none.megabytes:.0f} with one"
    )
    what = "Peak memory with 100,000 kept evaluations over 10,000"
    yield Figure(what, many.megabytes / few.megabytes, detail, at_most=10, ceiling=2.5)


def _campaign(folder: Path, functions: str, evaluations: int) -> _Cost:
    job, output = folder / "job.yaml", folder / "out.h5"
    methods = f"{{snm: {{budget: {{evaluations: {evaluations}}}}}}}"
    job.write_text(f"functions: {functions}\nmethods: {methods}")
    output.unlink(missing_ok=True)
    run = [sys.executable, "-m", "snm_hpc", "run", job, "-o", output]
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *run])) * 1024 / 1e6
    with load(output) as results:
        return _Cost(results.runs["wall_seconds"][0], results.launches[0]["wall_seconds"], peak)


def _direct(f: Any, evaluations: int) -> float:
    box = [(-5.12, 5.12)] * N
    minimize(f, None, box, "snm", 9)
    return timeit.timeit(lambda: minimize(f, None, box, "snm", evaluations, seed=0), number=1)
