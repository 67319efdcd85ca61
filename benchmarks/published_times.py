"""Runs SNM with the CPU time that the paper gives for each function and n, up to n=80.

python -m benchmarks.published_times RESULTS_DIR [RANKS]

A method has one budget for all its problems, so each cell is a job and a file of its own.
"""

import subprocess
import sys
from pathlib import Path

import yaml

from snm_hpc.analysis._published import published_cells

LARGEST_N = 80
CELLS = {
    (function, n): seconds
    for (function, n, solver), (_, _, seconds) in published_cells().items()
    if solver == "snm" and n <= LARGEST_N
}


def result_file(results: Path, function: str, n: int) -> Path:
    return results / "published-times" / f"{function}-{n}.h5"


def main(results: Path, ranks: str = "2") -> None:
    for (function, n), seconds in CELLS.items():
        output = result_file(results, function, n)
        output.parent.mkdir(parents=True, exist_ok=True)
        snm = {"evaluation": "full", "budget": {"cpu_seconds": seconds}}
        job = {"seed": 2018, "functions": function, "dimensions": n, "restarts": 10}
        path = output.with_suffix(".yaml")
        path.write_text(yaml.safe_dump(job | {"methods": {"snm": snm}}))
        run = [sys.executable, "-m", "snm_hpc", "run", path, "-o", output]
        subprocess.run(["mpirun", "-n", ranks, *run], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
