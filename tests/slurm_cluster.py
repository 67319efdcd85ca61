"""A real SLURM on loopback, and what tests do with it."""

import contextlib
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

from helpers import ROOT, need, wait_until
from launching import BIN

SCRIPT = ROOT / "slurm/campaign.sbatch"
JOB = """
functions: rastrigin
dimensions: 50
restarts: 4
methods:
  nm: {budget: {evaluations: 1e5}}
  snm: {budget: {evaluations: 1e6}}
"""


@contextlib.contextmanager
def cluster(network, folder, **settings):
    """Gives a function that runs a command beside the cluster, and returns what it printed."""
    need(shutil.which("slurmctld", path="/usr/sbin"), "SLURM is not installed")
    need(network, "a network of its own needs root")
    env = os.environ | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{BIN}:{os.environ['PATH']}"}

    def call(*command, code=0, **more):
        words = [*network, *map(str, command)]
        done = subprocess.run(words, env=env | more, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return (done.stdout + done.stderr * bool(code)).strip()

    control = ROOT / "tests/cluster/local-slurm"
    call(control, "up", folder, **{f"LOCAL_SLURM_{k.upper()}": v for k, v in settings.items()})
    try:
        yield call
    finally:
        call(control, "down", folder)


def plain_sbatch(slurm, job, *options, inside=(), **env):
    Path("job.yaml").write_text(job)
    words = "sbatch", "--parsable", "-o", "log", *options, SCRIPT, "job.yaml", "out.h5"
    return slurm(*inside, *words, **env)


def field(slurm, job, name):
    return re.search(rf"\b{name}=(\S+)", slurm("scontrol", "show", "job", job))[1]


def end_of(slurm, job):
    wait_until(lambda: not slurm("squeue", "-h", "-j", job), seconds=200, pause=0.3)
    return field(slurm, job, "ExitCode"), Path(field(slurm, job, "StdOut")).read_text()


def warn_once_running(slurm, job):
    wait_until(Path("out.h5").exists)
    time.sleep(0.5)
    slurm("scancel", "--batch", "--signal=USR1", job)
