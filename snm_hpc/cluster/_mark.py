"""The command that batch scripts call. Queued jobs and users' copies rely on this module's name."""

import sys
from pathlib import Path

from snm_hpc.cluster.slurm._stored_progress import stored_progress

if __name__ == "__main__":
    print(stored_progress(Path(sys.argv[1])))
