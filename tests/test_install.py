"""Installed outside the checkout, as a user gets it."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT, need

from snm_hpc import load
from snm_hpc._errors import LOWEST_NUMBA, TESTED_NUMBA

JOB = "functions: sphere\ndimensions: 4\nmethods: {snm: {budget: {evaluations: 99}}}"
PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]


def test_pip_may_install_just_the_versions_of_numba_that_messages_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    major, minor = map(int, TESTED_NUMBA.split("."))
    assert f"numba>={LOWEST_NUMBA},<{major}.{minor + 1}" in project["dependencies"]


def from_wheel(folder):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def from_git(folder):
    need((ROOT / ".git").exists() and shutil.which("git"), "this is no git checkout")
    return f"git+file://{ROOT}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_copy_runs_submits_and_reports(finish, here, source):
    subprocess.run([*PIP, "--no-index", "--target", "site", source(here / "dist")], check=True)
    (here / "job.yaml").write_text(JOB)
    env = {"PYTHONPATH": str(here / "site")}
    where = finish(sys.executable, "-c", "import snm_hpc; print(snm_hpc.__file__)", env=env)
    assert where.text.startswith(str(here / "site"))
    command = here / "site/bin/snm-hpc"
    assert "slurm._batch" in finish(command, "submit", "job.yaml", "--dry-run", env=env).text
    assert finish(command, "run", "job.yaml", env=env).code == 0
    assert finish(command, "report", "job.h5", "--paper", "-o", "page", env=env).code == 0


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
