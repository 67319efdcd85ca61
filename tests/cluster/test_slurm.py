"""A real two-node SLURM on loopback."""

import os
import re
from pathlib import Path

import fragile
import pytest
from helpers import ROOT, contents, wait_until
from launching import BIN, OPEN_MPI_ENV
from slurm_cluster import JOB, cluster, end_of, field, plain_sbatch, warn_once_running

from snm_hpc import load

pytestmark = pytest.mark.xdist_group("slurm")

LONG = JOB.replace("1e6", "2e7")
ENDLESS = JOB.replace("1e6", "1e15")


@pytest.fixture(scope="module")
def slurm(network, tmp_path_factory):
    with cluster(network, tmp_path_factory.mktemp("slurm")) as call:
        yield call


@pytest.fixture
def sbatch(slurm, here):
    return lambda job, **env: plain_sbatch(slurm, job, "-N2", **env)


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


@pytest.mark.parametrize("is_plain", [False, True], ids=["submit", "sbatch"])
def test_fragile_programs_with_two_cores_a_run(slurm, sbatch, here, is_plain):
    fragile.build(here)
    if is_plain:
        code, log = end_of(slurm, sbatch(fragile.every_fault(cores=2)))
        assert code == "1:0", log
    else:
        (here / "job.yaml").write_text(fragile.every_fault(cores=2))
        text = slurm("snm-hpc", "submit", "job.yaml", "-o", "out.h5", "--wait", code=1)
        assert field(slurm, re.search(r"job (\d+)", text)[1], "CPUs/Task") == "2"
    assert load("out.h5").launches[0]["ranks"] == 2
    fragile.check_every_fault("out.h5")


def test_the_released_script_still_runs_a_campaign(slurm, here):
    (here / "job.yaml").write_text(JOB)
    script = ROOT / "tests/data/campaign-0.1.0.sbatch"
    job = slurm("sbatch", "--parsable", "-N2", "-o", "log", script, "job.yaml", "out.h5")
    assert (end_of(slurm, job)[0], len(load("out.h5"))) == ("0:0", 8)


def test_a_launcher_that_is_a_shell_script_stops_cleanly(slurm, sbatch, here):
    """A stand-in for Intel MPI's mpirun, which calls mpiexec.hydra in the same way."""
    (here / "mpirun").write_text(f'#!/bin/sh\n{BIN}/mpiexec.hydra "$@"\nexit $?\n')
    (here / "mpirun").chmod(0o755)
    env = {"PATH": f"{here}:{BIN}:{os.environ['PATH']}", "SNM_HPC_LAUNCHER": "mpirun"}
    job = sbatch(ENDLESS.replace("restarts: 4", "restarts: 2"), SNM_HPC_MAX_REQUEUES="0", **env)
    warn_once_running(slurm, job)
    code, log = end_of(slurm, job)
    assert (code, "Stopped by" in log, "used its 0 requeues" in log) == ("75:0", True, True), log
