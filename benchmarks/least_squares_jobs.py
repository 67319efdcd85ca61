"""The example calibrations, as real programs, from random starts. Budgets are evaluations."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from benchmarks.figure import Figure
from snm_hpc import load

_JOBS = Path(__file__).parents[1] / "jobs"
_BUDGET = 60


def job_figures() -> Iterator[Figure]:
    yield from calibration("diode", "ngspice", starts=10, margin=0.01, at_most=30)
    yield from calibration("aquifer", "mf6", starts=3, margin=0.01)
    # Its outputs are so coarse that only a lucky rounding comes within 1%.
    yield from calibration("reactor", "python3", starts=3, margin=0.05)


def calibration(
    name: str, program: str, starts: int, margin: float, at_most: int | None = None
) -> Iterator[Figure]:
    what = f"Evaluations to {margin:.0%} of the {name}'s best χ², the worst of {starts} starts"
    if shutil.which(program) is None:
        yield Figure(what, np.nan, f"not measured: needs {program}", at_most=at_most)
        return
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
    for method, some in traces.items():
        counts = sorted(np.append(t.evaluations[t.f_best <= goal], np.inf)[0] for t in some)
        detail = f"{', '.join(f'{count:g}' for count in counts)}; the budget is {_BUDGET}"
        target = at_most if method == "auto" else None
        yield Figure(f"{what}, `{method}`", counts[-1], detail, at_most=target)
