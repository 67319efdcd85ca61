"""A second `run` on the same output."""

import h5py
import numpy as np
import pytest
from helpers import contents

from snm_hpc import load

JOB = """
functions: [sphere]
dimensions: [4]
restarts: 2
methods:
  nm: {budget: {evaluations: 200}}
"""
GROWN = (
    JOB.replace("[sphere]", "[ackley, sphere]").replace("[4]", "[4, 6]").replace(": 2\n", ": 3\n")
    + "  snm: {budget: {evaluations: 300}}\n"
)
OWN = JOB.replace("sphere", "{name: fit, objective: 'model.py:loss', bounds: [-1, 1]}")


def test_only_what_is_missing_runs(run, here):
    run(JOB)
    untouched = (here / "out.h5").read_bytes()
    assert run(JOB).code == 0
    assert (here / "out.h5").read_bytes() == untouched
    assert "22 runs to do" in run(GROWN).text
    assert np.bincount(load("out.h5").runs["launch"]).tolist() == [2, 22]
    grown = contents("out.h5")
    (here / "out.h5").unlink()
    run(GROWN)
    assert contents("out.h5") == grown
    assert not (here / "out.h5.work").exists()


def test_runs_that_the_job_drops_are_kept_with_their_meaning(run):
    run(GROWN)
    assert run(JOB).code == 0
    assert len(load("out.h5")) == 24
    assert "methods.snm.budget.evaluations: was 300" in run(GROWN.replace("300", "301")).text


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (JOB + "seed: 1", "seed: was 0, is now 1"),
        (JOB + "transform: shift", "transform: was none, is now shift"),
        (JOB.replace("200", "500"), "methods.nm.budget.evaluations: was 200, is now 500"),
        (JOB.replace("{budget", "{tau: 1, budget"), "methods.nm.tau: was 4.0, is now 1.0"),
    ],
)
def test_a_changed_meaning_is_refused(run, here, changed, words):
    run(JOB)
    before = (here / "out.h5").read_bytes()
    answer = run(changed)
    assert answer.code == 2
    assert words in answer.text
    assert (here / "out.h5").read_bytes() == before


def test_an_edited_objective_is_refused(finish, here):
    (here / "job.yaml").write_text(OWN)
    for power, code in (2, 0), (4, 2):
        (here / "model.py").write_text(f"def loss(x): return (x ** {power}).sum()")
        answer = finish("snm-hpc", "run", "job.yaml")
        assert answer.code == code
    assert "model.py:loss was edited" in answer.text


def test_snm_gets_the_mean_cpu_time_of_its_cell(run):
    run(JOB.replace("[4]", "[4, 30]") + "  snm: {budget: {cpu_seconds_of: nm}}")
    frame = load("out.h5").to_pandas()
    for _, cell in frame.groupby("n"):
        nm, snm = (cell[cell.method == method] for method in ("nm", "snm"))
        np.testing.assert_allclose(snm.budget_cpu_seconds, nm.cpu_seconds.mean())
        assert set(snm.status) == {"max_cpu_seconds"}


def test_failed_runs_wait_for_retry_failed(run, here):
    (here / "model.py").write_text("def loss(x): return float(open('ready').read()) + x @ x")
    job = OWN + "  snm: {budget: {cpu_seconds_of: nm}}"
    assert run(job).code == 1
    errors = load("out.h5").runs["error"]
    assert "FileNotFoundError" in errors[0]
    assert "whose runs here all failed" in errors[2]
    (here / "ready").write_text("1")
    assert run(job).code == 1
    assert run(job, "--retry-failed").code == 0
    assert load("out.h5").runs["error"].tolist() == [""] * 4


@pytest.mark.parametrize("kind", ["text", "hdf5", "empty", "newer", "folder"])
def test_an_output_that_is_not_ours_is_left_alone(run, here, kind):
    path = here / "out.h5"
    if kind == "newer":
        run(JOB)
    if kind in ("hdf5", "newer"):
        with h5py.File(path, "a") as file:
            file.attrs["format_version"] = 99
    elif kind == "folder":
        path.mkdir()
    else:
        path.write_text("thesis" * (kind == "text"))
    before = path.is_file() and path.read_bytes()
    assert run(GROWN).code == 2
    assert (path.is_file() and path.read_bytes()) == before
    assert not (here / "out.h5.work").exists()
