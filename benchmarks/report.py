"""How long the whole report takes, as a command."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.launch import launch

JOB = """
functions: all
dimensions: [10, 20, 40, 60, 80, 100, 250, 500, 760, 1000]
methods: {nm: {budget: {evaluations: 4000}}, snm: {budget: {evaluations: 20000}}}
restarts: """


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few, many = (launch(JOB + restarts, 2, folder).output for restarts in ("10", "100"))
        small, large = (_seconds("report", path, "-o", folder / "page") for path in (few, many))
        yield Figure("Seconds for the report of 2,000 runs", small, at_most=10, ceiling=20)
        what = "Time for 20,000 runs over that"
        yield Figure(what, large / small, f"{large:.0f} s", at_most=10, ceiling=3)
        yield Figure("Seconds for `status` of 20,000 runs", _seconds("status", many))


def _seconds(*arguments: str | Path) -> float:
    began = time.monotonic()
    subprocess.check_output([sys.executable, "-m", "snm_hpc", *arguments])
    return time.monotonic() - began
