"""Installed outside the checkout, as a user gets it."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from helpers import ROOT, need
from launching import mpirun

from snm_hpc import __version__, load
from snm_hpc._errors import LOWEST_NUMBA, TESTED_NUMBA

JOB = "functions: sphere\ndimensions: 4\nmethods: {snm: {budget: {evaluations: 99}}}"
DIST_INFO = f"snm_hpc-{__version__}.dist-info"
LAUNCHERS = ["anywhere/snm-hpc-mpiexec", "in_a_job/srun", "prolog"]
PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]


def test_pip_may_install_just_the_versions_of_numba_that_messages_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    major, minor = map(int, TESTED_NUMBA.split("."))
    assert f"numba>={LOWEST_NUMBA},<{major}.{minor + 1}" in project["dependencies"]


def from_wheel(folder):
    """`build` makes the sdist, and the wheel from that."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {"snm_hpc", DIST_INFO}
    return wheel


def from_git(folder):
    need((ROOT / ".git").exists() and shutil.which("git"), "this is no git checkout")
    return f"git+file://{ROOT}"


def copy_shortened(job, to, *changes):
    text = (ROOT / "jobs" / job).read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    to.write_text(text)


@pytest.fixture(params=[from_wheel, from_git])
def site(request, tmp_path_factory, here):
    """Both installs get one path and one time stamp, so that the second need not compile."""
    site = tmp_path_factory.getbasetemp() / "site"
    subprocess.run([*PIP, "--no-index", "--target", site, request.param(here / "dist")], check=True)
    for source in site.rglob("*.py"):
        os.utime(source, (1e9, 1e9))
    yield site
    shutil.rmtree(site)


@pytest.mark.xdist_group("installed")
def test_an_installed_copy_runs_the_demo_and_a_calibration(finish, here, site):
    env, command = {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": ""}, site / "bin/snm-hpc"

    def output_of(*words):
        answer = finish(*words, env=env)
        assert answer.code == 0, answer.text
        return answer.text

    where = output_of(sys.executable, "-c", "import snm_hpc; print(snm_hpc.__file__)")
    assert where.startswith(str(site))
    for script in LAUNCHERS:
        assert os.access(site / "snm_hpc/processes/launchers" / script, os.X_OK)
    assert (site / "snm_hpc/analysis/published-results.csv").is_file()

    cuts = ("cpu_seconds: 0.2", "cpu_seconds: 0.002"), ("functions: all", "functions: sphere")
    copy_shortened("demo.yaml", here / "demo.yaml", *cuts)
    assert "slurm._batch" in output_of(command, "submit", "demo.yaml", "--dry-run")
    assert "All 27 runs stored" in output_of(*mpirun(2), command, "run", "demo.yaml")

    shutil.copytree(ROOT / "jobs/reactor", here, dirs_exist_ok=True)
    copy_shortened("reactor/reactor.yaml", here / "reactor.yaml", ("restarts: 3", "restarts: 1"))
    assert "tanks = 4" in output_of(command, "run", "reactor.yaml")
    output_of(command, "report", "reactor.h5", "-o", "page")
    assert "activation" in (here / "page/index.html").read_text("utf-8")


def test_a_read_only_install_folder_and_home(finish, here, monkeypatch):
    need(os.getuid() == 0 and shutil.which("unshare"), "read-only mounts need root")
    for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    (here / "job.yaml").write_text(JOB)
    (here / "home").mkdir()
    script = 'for d in "$0" home; do mount --bind -o ro "$d" "$d"; done; snm-hpc run job.yaml'
    env = {"HOME": str(here / "home"), "TMPDIR": str(here)}
    answer = finish("unshare", "-m", "sh", "-ec", script, ROOT / "snm_hpc", env=env)
    assert answer.code == 0, answer.text
    assert len(load("job.h5")) == 1
    assert list(here.glob("snm-hpc-0/**/*.nbc"))  # the machine code is still kept
