"""The example calibrations, as real programs, from random starts. Budgets are evaluations."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from benchmarks.figure import Figure, Skipped, median
from benchmarks.needs import program
from benchmarks.pools import on_all_cores, starmap
from snm_hpc import load

_JOBS = Path(__file__).parents[1] / "jobs"
_BUDGET = 60


class _Example(NamedTuple):
    program: str
    starts: int
    margin: float
    ceiling: int | None = None  # of our median
    worst_goal: int | None = None
    worst_ceiling: int | None = None


EXAMPLES = {
    "diode": _Example("ngspice", 10, 0.01, ceiling=17, worst_goal=30, worst_ceiling=40),
    "aquifer": _Example("mf6", 3, 0.01, ceiling=27),
    # Its outputs are so coarse that only a lucky rounding comes within 1%.
    "reactor": _Example("python3", 3, 0.05),
}


def job_figures(names: Collection[str] = EXAMPLES) -> Iterator[Figure | Skipped]:
    with on_all_cores() as pool:
        for figures in starmap(pool, _figures, zip(names)):
            yield from figures


def _figures(name: str) -> list[Figure | Skipped]:
    example = EXAMPLES[name]
    what = f"Evaluations to {example.margin:.0%} of the {name}'s best χ², {example.starts} starts"
    if not (need := program(example.program)).is_met():
        return [Skipped(what, need.what)]
    costs, detail = _costs(name, example.starts, example.margin), f"inf is above {_BUDGET}"
    ours, limits = (
        costs.pop("auto"),
        {"at_most": example.worst_goal, "ceiling": example.worst_ceiling},
    )
    return [
        *(median(f"{what}, `{peer}`", theirs, detail) for peer, theirs in costs.items()),
        median(f"{what}, `auto`", ours, ceiling=example.ceiling),
        Figure("The worst of those starts", max(ours), **limits),
    ]


def _costs(name: str, starts: int, margin: float) -> dict[str, list[float]]:
    job = yaml.safe_load((_JOBS / name / f"{name}.yaml").read_text())
    budget, n = {"budget": {"evaluations": _BUDGET}}, len(job["functions"][0]["parameters"])
    peer = budget | {"multistart": True}  # or a start that crashes would end its run
    methods = {"scipy-trf": peer | {"diff_step": 1e-2}, "dfo-ls": peer, "auto": budget}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(_JOBS / name, folder, dirs_exist_ok=True)
        job |= {"restarts": starts, "methods": methods}
        (Path(folder) / "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
        command = [sys.executable, "-m", "snm_hpc", "run", "job.yaml", "-o", "out.h5"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        with load(Path(folder) / "out.h5") as results:
            traces = {m: [results.trace(name, n, m, k) for k in range(starts)] for m in methods}
    goal = (1 + margin) * min(trace.f_best[-1] for some in traces.values() for trace in some)
    return {
        method: [np.append(t.evaluations[t.f_best <= goal], np.inf)[0] for t in some]
        for method, some in traces.items()
    }
