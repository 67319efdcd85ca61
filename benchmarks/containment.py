"""What it costs to contain users' code, to run their programs, and to keep every evaluation."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure
from snm_hpc import benchmark, load, minimize
from snm_hpc._arrays import Floats

N, PAIRS, EVALUATIONS = 10, 9, 200_000
OWN = f"{{objective: 'model.py:loss', bounds: [-5.12, 5.12], history: %s}}\ndimensions: {N}"
COMMAND = "{command: 'echo {{a}}', parameters: {a: [0, 1], b: [0, 1]}, templates: in.txt}"
# Prints the peak memory of the largest process, in kB.
_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _loss(x: Floats) -> float:
    return x.dot(x)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text("def loss(x): return x.dot(x)")
        (folder / "in.txt").write_text("{{b}}")
        for what, functions, f, evaluations, most in (
            ("A cheap Python objective", OWN % "false", _loss, EVALUATIONS, 1.1),
            (
                "A built-in",
                f"sphere\ndimensions: {N}",
                benchmark("sphere", N),
                20 * EVALUATIONS,
                None,
            ),
        ):
            # By turns, since the machine's speed drifts.
            pairs = [
                (_campaign(folder, functions, evaluations)[0], _direct(f, evaluations))
                for _ in range(PAIRS)
            ]
            contained, direct = np.min(pairs, axis=0) / evaluations * 1e6
            what += ": time an evaluation in a campaign over `minimize`"
            yield Figure(
                what,
                contained / direct,
                f"{contained:.3g} µs against {direct:.3g} µs",
                at_most=most,
            )

        ours, bare = np.min(
            [(_campaign(folder, COMMAND, 1000)[0], _bare(1000)) for _ in range(3)], axis=0
        )
        what = "Milliseconds that a `command` with a template costs over a bare `subprocess.run`"
        yield Figure(what, ours - bare, f"{ours:.2f} ms against {bare:.2f} ms", at_most=3)

        none, few, many = (_campaign(folder, OWN % "true", k) for k in (1, 10_000, 100_000))
        detail = f"{many[1]:.1f} s against {few[1]:.1f} s, until they are stored"
        yield Figure(
            "Time of 100,000 kept evaluations over 10,000", many[1] / few[1], detail, at_most=10
        )
        detail = f"{many[2]:.0f} MB against {few[2]:.0f} MB; {none[2]:.0f} MB with one"
        yield Figure("Their peak memory, likewise", many[2] / few[2], detail, at_most=10)


def _campaign(folder: Path, functions: str, evaluations: int) -> tuple[float, float, float]:
    """The seconds of the run and of the launch, and the megabytes of its largest process."""
    job, output = folder / "job.yaml", folder / "out.h5"
    job.write_text(
        f"functions: {functions}\nmethods: {{snm: {{budget: {{evaluations: {evaluations}}}}}}}"
    )
    output.unlink(missing_ok=True)
    command = [
        sys.executable,
        "-c",
        _PEAK,
        sys.executable,
        "-m",
        "snm_hpc",
        "run",
        job,
        "-o",
        output,
    ]
    peak = int(subprocess.check_output(command)) * 1024 / 1e6
    with load(output) as results:
        return results.runs["wall_seconds"][0], results.launches[0]["wall_seconds"], peak


def _direct(f: Any, evaluations: int) -> float:
    box = [(-5.12, 5.12)] * N
    minimize(f, None, box, "snm", 9)
    return timeit.timeit(lambda: minimize(f, None, box, "snm", evaluations, seed=0), number=1)


def _bare(calls: int) -> float:
    return timeit.timeit(lambda: subprocess.run(["echo", "0.5"], capture_output=True), number=calls)
