"""Site profiles and the script that `submit` writes."""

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
