"""For campaign.sbatch: prints a word that changes whenever a campaign makes progress."""

import sys
from pathlib import Path

from snm_hpc._errors import InputError
from snm_hpc.solvers._outcome import Status
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._results import load


def progress_mark(output: Path) -> str:
    latest = max(Checkpoints(output).saved_at().values(), default=0)
    try:
        with load(output) as results:
            state = "partial" if results.missing() else "complete"
            finished = int((results.runs["status"] != Status.FAILED.value).sum())
            return f"{state}-{len(results)}-{finished}-{latest}"
    except InputError:  # no output yet, or one that `run` will refuse in its own words
        return f"partial-0-0-{latest}"


if __name__ == "__main__":
    print(progress_mark(Path(sys.argv[1])))
