"""Site profiles and the script that `submit` writes."""

import os
import re

import pytest
from helpers import ROOT

from snm_hpc.cluster.slurm._site import read_site

SITE = "nodes: 8\ntasks_per_node: 32\ntime: 12:00:00\nmemory: 16G\n"
JOB = "functions: sphere\ndimensions: 10\nrestarts: 3\nmethods: {nm: {budget: {cpu_seconds: 60}}}"


@pytest.fixture
def dry_run(cli, here):
    def call(job=JOB, site=SITE, *options):
        (here / "job.yaml").write_text(job)
        (here / "site.yaml").write_text(site)
        return cli("submit", "job.yaml", "--site", "site.yaml", "--dry-run", *options)

    return call


def asked(answer, *keys):
    directives = dict(re.findall(r"^#SBATCH --([\w-]+)=(.*)$", answer.text, re.MULTILINE))
    return tuple(directives[key] for key in keys)


def test_the_papers_job_asks_for_half_the_papers_cluster(cli):
    site = ROOT / "slurm/paper-cluster.yaml"
    answer = cli("submit", ROOT / "jobs/paper.yaml", "--site", site, "--dry-run")
    assert asked(answer, "nodes", "ntasks-per-node", "time") == ("32", "32", "1:18:00")


def test_a_small_job_asks_for_little_unless_told_otherwise(dry_run):
    assert asked(dry_run(), "nodes", "ntasks", "time") == ("1", "3", "0:08:00")
    told = dry_run(JOB, SITE, "--nodes", "3", "--time", "2")
    assert asked(told, "nodes", "time", "signal") == ("3", "0:02:00", "B:USR1@30")


def test_a_job_of_unknown_length_gets_the_sites_twelve_hours(dry_run):
    assert asked(dry_run(JOB.replace("cpu_seconds", "evaluations")), "time") == ("12:00:00",)


def test_large_simplices_get_fewer_tasks_a_node_or_are_refused(dry_run):
    assert asked(dry_run(JOB.replace("10", "30000")), "nodes", "ntasks-per-node") == ("2", "2")
    many = dry_run(JOB.replace("restarts: 3", "restarts: 999").replace("10", "30000"))
    assert "# 16 of the 16 cores will be busy" in many.text
    assert "needs 80.3 GB" in dry_run(JOB.replace("10", "100000")).text


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 5400), ("5:30", 330), ("'12:00:00'", 43200), ("2-12", 216000), ("1-0:30", 88200)],
)
def test_slurms_forms_of_time(here, text, seconds):
    (here / "site.yaml").write_bytes(f"Time: {text}\r\nAccount: 007\r\n".encode("utf-16"))
    site = read_site(here / "site.yaml")
    assert (site.time, site.account) == (seconds, "007")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("partion: a", "did you mean 'partition'"),
        ('account: "a\\nb"', "no name that SLURM takes"),
        ("launcher: aprun", "'srun' or 'mpirun'"),
        ("sbatch_options: [qos]", "list of sbatch options"),
    ],
)
def test_a_bad_profile_is_refused(dry_run, line, words):
    answer = dry_run(JOB, SITE + line)
    assert answer.code == 2
    assert "site.yaml:5: " in answer.text
    assert words in answer.text


def test_set_up_lines_come_before_the_launch(dry_run):
    text = dry_run(JOB, SITE + "modules: [gcc/12]\nsetup: export A=$B").text
    assert text.index("module load gcc/12\nexport A=$B\n") < text.index("\nexec ")


def test_a_line_break_in_the_output_is_refused(dry_run):
    assert dry_run(JOB, SITE, "-o", "a\nb/out.h5").code == 2


def test_the_generic_profile_is_valid():
    assert read_site(ROOT / "slurm/generic.yaml").nodes == 2


def program(resources="{}", methods="auto: {workers: 16}", restarts=1, more=""):
    methods = methods.replace("}", ", budget: {evaluations: 100}}").replace("{,", "{")
    function = f"command: 'echo {{{{x}}}}', parameters: {{x: [0, 1]}}, resources: {resources}"
    return f"functions: {{{function}, {more}}}\nrestarts: {restarts}\nmethods: {{{methods}}}"


@pytest.mark.parametrize(
    ("job", "nodes", "tasks", "cores", "busy"),
    [
        (program(methods="auto: {workers: 64}"), 2, 1, 32, 64),
        (program("{ranks: 4, threads: 2}"), 4, 1, 32, 128),
        (program("{ranks: 12}"), 8, 1, 24, 192),
        (program("{ranks: 48}", "auto: {workers: 2}"), 3, 1, 32, 96),
        (program("{ranks: 40}", "nm: {}"), 2, 1, 32, 40),
        (program("null", "auto: {workers: 16}, nm: {}", restarts=2), 2, 17, 1, 34),
        (program("null", "auto: {cores: 4}", restarts=999), 8, 16, 2, 256),
    ],
)
def test_the_request_follows_workers_and_resources(dry_run, job, nodes, tasks, cores, busy):
    answer = dry_run(job)
    assert asked(answer, "nodes", "ntasks-per-node") == (str(nodes), str(tasks))
    assert (f"--cpus-per-task={cores}\n" in answer.text) == (cores > 1)
    assert f"# {busy} of the {nodes * tasks * cores} cores will be busy" in answer.text


def test_gpus_timeouts_and_a_sites_mpiexec(dry_run, cli):
    site = SITE + "gpus_per_node: 4\nmpiexec: launch -n {{ranks}}"
    answer = dry_run(program("{gpus: 1}", "auto: {workers: 6}", more="timeout: 60"), site)
    assert asked(answer, "nodes", "gres", "time") == ("2", "gpu:3", "3:46:00")
    assert "export SNM_HPC_MPIEXEC='launch -n {{ranks}}'\n" in answer.text
    plan = " ".join(cli("plan", "job.yaml", "--site", "site.yaml").text.split())
    assert "up to 6 can be kept busy, and 6 GPUs" in plan
    assert "2 nodes of 1 task with 3 cores each and 3 GPUs" in plan
    assert "6 of the 6 cores will be busy" in plan


@pytest.mark.parametrize(
    ("resources", "line", "words"),
    [
        ("{threads: 33}", "", "needs 33 cores for its threads, but a node has 32"),
        ("{ranks: 257}", "", "needs 9 nodes of 32 cores, but the profile allows 8"),
        ("{gpus: 3}", "gpus_per_node: 2", "needs 3 GPUs for 1 rank, but a node has 2"),
        ("{}", "mpiexec: run {{rank}}", "did you mean 'ranks'"),
    ],
)
def test_what_can_never_be_met_is_refused(dry_run, resources, line, words):
    answer = dry_run(program(resources), SITE + line)
    assert (answer.code, words in answer.text) == (2, True), answer.text


def test_a_limit_that_sinfo_abbreviates_is_read(dry_run, here, monkeypatch):
    """With a stand-in for sinfo, which has 1,100 nodes."""
    line = "n$n big* 1 1 1 infinite 1-1K idle (null)"
    (here / "sinfo").write_text(f'#!/bin/sh\nfor n in $(seq 1100); do echo "{line}"; done\n')
    (here / "sinfo").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")
    job = JOB.replace("restarts: 3", "restarts: 2000")
    assert asked(dry_run(job, "launcher: srun"), "nodes") == ("1024",)
    assert "can never start" in dry_run(job, "launcher: srun", "--nodes", "1025").text
