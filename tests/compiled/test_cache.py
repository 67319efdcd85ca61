"""A cache that is damaged or cannot be written costs one warning."""

import os
import re
import shutil
import warnings

import numpy as np
import pytest
from helpers import ROOT, need

from snm_hpc import load
from snm_hpc.compiled import _cache, _notice, _pipelines
from snm_hpc.compiled._jit import kernel

SHORT, STOCK = _pipelines._Short(), _pipelines._Stock()
DAMAGES = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "noise": lambda data: np.random.default_rng(0).bytes(len(data)),
}


def first(x):
    return x[0] + 0.5


def last(x):
    return x[x.size - 1] + 0.5


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Calls two kernels as a new process would. Gives how many it loaded, and the warnings."""
    monkeypatch.setattr(_cache, "cache_directory", lambda: tmp_path)

    def call(pipeline):
        monkeypatch.setattr(_pipelines, "_pipelines", [pipeline])
        monkeypatch.setattr(_notice, "_warned_of", set())
        kernels, x = [kernel(first), kernel(last)], np.arange(3.0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert [each(x) for each in kernels] == [0.5, 2.5]
        loaded = sum(len(each.compiled_for((x,)).dispatcher.stats.cache_hits) for each in kernels)
        return loaded, [str(warning.message) for warning in caught]

    return call


@pytest.mark.parametrize("pipeline", [SHORT, STOCK], ids=["short", "stock"])
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_files_are_written_again(start_afresh, tmp_path, damage, files, pipeline):
    assert start_afresh(pipeline) == (0, [])
    for file in tmp_path.rglob(files):
        file.write_bytes(DAMAGES[damage](file.read_bytes()))
    loaded, (warning,) = start_afresh(pipeline)
    assert (loaded, f"{tmp_path} was damaged" in warning) == (0, True)
    assert start_afresh(pipeline) == (2, [])


def test_changed_machine_code_is_never_run(start_afresh, tmp_path):
    start_afresh(SHORT)
    half, quarter = np.float64(0.5).tobytes(), np.float64(0.25).tobytes()
    for file in tmp_path.rglob("*.nbc"):
        assert half in file.read_bytes()
        file.write_bytes(file.read_bytes().replace(half, quarter))
    loaded, (warning,) = start_afresh(SHORT)
    assert (loaded, "damaged" in warning) == (0, True)


@pytest.mark.parametrize("pipeline", [SHORT, STOCK], ids=["short", "stock"])
@pytest.mark.parametrize("obstacle", ["no root", "no folder", "no index"])
def test_a_cache_that_cannot_be_written(start_afresh, tmp_path, monkeypatch, obstacle, pipeline):
    if obstacle == "no root":
        monkeypatch.setattr(_cache, "cache_directory", lambda: None)
    elif obstacle == "no folder":
        (tmp_path / pipeline.name).touch()
    else:
        start_afresh(pipeline)
        for index in list(tmp_path.rglob("*.nbi")):
            index.unlink()
            index.mkdir()
    for _ in range(2):
        loaded, (warning,) = start_afresh(pipeline)
        assert (loaded, "NUMBA_CACHE_DIR" in warning) == (0, True)


@pytest.mark.filterwarnings("error")
def test_other_ranks_leave_the_warning_to_rank_0(monkeypatch):
    monkeypatch.setattr(_cache, "cache_directory", lambda: None)
    monkeypatch.setattr(_notice, "_warned_of", set())
    _notice.leave_warnings_to_rank_0()
    assert kernel(first)(np.ones(1)) == 1.5


def test_an_edit_to_any_compiled_code_selects_a_new_folder():
    package = ROOT / "snm_hpc"
    hashed = {file for pattern in _cache._SOURCES_OF_KERNELS for file in package.glob(pattern)}
    decorator = re.compile(r"^@(inlined|kernel|subroutine)$", re.MULTILINE)
    compiled = {file for file in package.rglob("*.py") if decorator.search(file.read_text("utf-8"))}
    assert compiled
    assert compiled <= hashed


def test_a_campaign_runs_with_its_cache_on_a_full_disk(finish, here):
    need(os.getuid() == 0 and shutil.which("unshare"), "a small disk needs root")
    job = "functions: sphere\ndimensions: 4\nmethods: {snm: {budget: {evaluations: 99}}}"
    (here / "job.yaml").write_text(job)
    (here / "disk").mkdir()
    fill = "mount -t tmpfs -o size=4k tmpfs disk; head -c 4096 /dev/zero >disk/other"
    script, env = f"{fill}; snm-hpc run job.yaml", {"NUMBA_CACHE_DIR": str(here / "disk")}
    answer = finish("unshare", "-m", "sh", "-ec", script, env=env)
    assert (answer.code, answer.text.count("warning")) == (0, 1), answer.text
    assert "No space left" in answer.text
    assert list(load("job.h5").runs["evaluations"]) == [99]
