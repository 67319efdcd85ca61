"""A real two-node SLURM on loopback."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from helpers import ROOT, contents, need, wait_until
from launching import BIN, OPEN_MPI_ENV

from snm_hpc import load

pytestmark = pytest.mark.xdist_group("slurm")

SCRIPT = ROOT / "slurm/campaign.sbatch"
JOB = """
functions: rastrigin
dimensions: 50
restarts: 4
methods:
  nm: {budget: {evaluations: 1e5}}
  snm: {budget: {evaluations: 1e6}}
"""
LONG = JOB.replace("1e6", "4e7")
ENDLESS = JOB.replace("1e6", "1e15")


@pytest.fixture(scope="module")
def slurm(network, tmp_path_factory):
    """Runs a command beside the cluster, and returns what it printed."""
    need(shutil.which("slurmctld", path="/usr/sbin"), "SLURM is not installed")
    need(network, "a network of its own needs root")
    folder = tmp_path_factory.mktemp("slurm")
    env = os.environ | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{BIN}:{os.environ['PATH']}"}

    def call(*command, code=0, **more):
        words = [*network, *map(str, command)]
        done = subprocess.run(words, env=env | more, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout.strip()

    control = Path(__file__).with_name("local-slurm")
    call(control, "up", folder)
    yield call
    call(control, "down", folder)


@pytest.fixture
def sbatch(slurm, here):
    def call(job, **env):
        (here / "job.yaml").write_text(job)
        return slurm(
            "sbatch", "--parsable", "-N2", "-o", "log", SCRIPT, "job.yaml", "out.h5", **env
        )

    return call


def field(slurm, job, name):
    return re.search(rf"\b{name}=(\S+)", slurm("scontrol", "show", "job", job))[1]


def end_of(slurm, job):
    wait_until(lambda: not slurm("squeue", "-h", "-j", job), seconds=200, pause=0.3)
    return field(slurm, job, "ExitCode"), Path("log").read_text()


def warn_once_running(slurm, job):
    wait_until(Path("out.h5").exists)
    time.sleep(0.5)
    slurm("scancel", "--batch", "--signal=USR1", job)


@pytest.mark.parametrize("env", [{}, OPEN_MPI_ENV], ids=["mpich", "open-mpi"])
def test_plain_sbatch_runs_across_both_nodes(slurm, sbatch, env):
    job = sbatch(JOB, **env)
    code, log = end_of(slurm, job)
    assert code == "0:0", log
    results = load("out.h5")
    assert set(results.runs["rank"]) == {0, 1, 2, 3}
    assert (results.launches[0]["slurm_job_id"], field(slurm, job, "NumNodes")) == (job, "2")


@pytest.mark.parametrize("site", ["launcher: srun", "launcher: mpirun"], ids=["srun", "mpirun"])
def test_submit_waits_and_awkward_names_stay_text(slurm, here, site):
    folder = here / 'it\'s 100%j "odd" $(touch hit) #1'
    folder.mkdir()
    (folder / "a b.yaml").write_text(JOB + 'name: "x; touch hit `y`"')
    (here / "site.yaml").write_text(site)
    submit = [
        "snm-hpc",
        "submit",
        folder / "a b.yaml",
        "-o",
        folder / "$o.h5",
        "--site",
        "site.yaml",
    ]
    text = slurm(*submit, "--wait")
    assert "8 runs on 2 nodes of 2 tasks" in text
    assert "All 8 runs stored" in Path(re.search("Log: +(.*)", text)[1]).read_text()
    assert len(load(folder / "$o.h5")) == 8
    assert not list(here.rglob("hit"))
    assert "Nothing to submit" in slurm(*submit)


def test_a_requeued_job_stores_what_an_undisturbed_one_does(slurm, sbatch, cli):
    job = sbatch(LONG)
    warn_once_running(slurm, job)
    code, log = end_of(slurm, job)
    assert (code, field(slurm, job, "Restarts")) == ("0:0", "1"), log
    assert len(load("out.h5").launches) == 2
    cli("run", "job.yaml", "-o", "calm.h5")
    assert contents("out.h5") == contents("calm.h5")


def test_scancel_does_not_requeue(slurm, sbatch):
    job = sbatch(ENDLESS.replace("restarts: 4", "restarts: 2"))
    wait_until(lambda: Path("out.h5").exists() and len(load("out.h5")) == 2, pause=0.1)
    slurm("scancel", job)
    end_of(slurm, job)
    assert (field(slurm, job, "JobState"), field(slurm, job, "Restarts")) == ("CANCELLED", "0")
    assert len(list(Path("out.h5.work").glob("*.checkpoint"))) == 2


def test_requeues_are_bounded(slurm, sbatch):
    job = sbatch(ENDLESS.replace("restarts: 4", "restarts: 2"), SNM_HPC_MAX_REQUEUES="0")
    warn_once_running(slurm, job)
    code, log = end_of(slurm, job)
    assert code == "75:0"
    assert "not requeued: it has used its 0 requeues" in log


def test_a_warning_before_any_progress_does_not_requeue(slurm, sbatch, here):
    (here / "model.py").write_text("import time\ndef loss(x): time.sleep(1000)")
    job = sbatch(JOB.replace("rastrigin", "{objective: 'model.py:loss', bounds: [0, 1]}"))
    warn_once_running(slurm, job)
    assert "not requeued: it made no progress" in end_of(slurm, job)[1]


def test_the_wrong_mpi_type_is_refused(slurm, sbatch):
    _, log = end_of(slurm, sbatch(JOB, SNM_HPC_MPI="none"))
    assert log.count("the launcher started 4 processes") == 1
    assert not Path("out.h5").exists()
