"""What commit f8ad4e6 left: a finished file, a killed command campaign, and auto's checkpoints."""

import json
import re
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import ROOT, contents

from snm_hpc import load
from snm_hpc.store._checkpoints import Checkpoints
from snm_hpc.store._journal import journal_paths, key_of_journal, read_journal


@pytest.fixture
def calls(here, monkeypatch):
    """Unpacks the samples. Returns what gives the points at which the program has been run."""
    with tarfile.open(ROOT / "tests/data/killed-format-2.tar.xz") as archive:
        archive.extractall(here, filter="data")
    monkeypatch.setenv("CALLS", str(here / "calls"))
    return lambda: [tuple(map(float, line.split())) for line in (here / "calls").open()]


def test_a_killed_campaign_resumes_with_every_evaluation(cli, calls):
    journals = {
        key_of_journal(path): [entry.outcome for entry in read_journal(path, 3).values()]
        for path in journal_paths(Path("command.h5"))
    }
    assert sum(map(len, journals.values())) == 400
    assert "400 evaluations" in cli("status", "command.h5").text
    assert cli("run", "command.yaml").code == 0
    results = load("command.h5")
    for key, outcomes in journals.items():
        history = results.history(*key)
        stored = {
            (x.tobytes(), str(value))
            for x, value in zip(history.x, history.value.tolist(), strict=True)
        }
        assert {(outcome.x.tobytes(), str(outcome.value)) for outcome in outcomes} <= stored
        assert len(history) == 120
    assert len(calls()) == results.runs["evaluations"].sum() - 400
    assert not Path("command.h5.work").exists()


def test_a_finished_file_opens_whole_and_goes_on(cli, here, calls):
    with h5py.File("finished.h5") as file:
        assert file.attrs["format_version"] == 2
        points, values = file["history_points/x"][:].reshape(2, 60, 3), file["history/value"][:]
    assert json.loads(cli("best", "finished.h5", "--json").text)[0]["value"] == np.nanmin(values)
    job = here / "finished.yaml"
    job.write_text(job.read_text().replace("60", "70"))
    assert cli("run", job).code == 0
    assert len(calls()) == 20
    for restart in range(2):
        history = load("finished.h5").history("own", 3, "auto", restart)
        np.testing.assert_array_equal(history.x[:60], points[restart])
        assert (history.seed == -1).all()


@pytest.mark.filterwarnings("error")
def test_checkpoints_of_auto_resume_in_mid_run(cli, here, calls):
    assert cli("run", "cheap.yaml").code == cli("run", "cheap.yaml", "-o", "calm.h5").code == 0
    resumed, calm = load("cheap.h5"), load("calm.h5")
    assert contents("cheap.h5")["own", 6, "auto", 0] == contents("calm.h5")["own", 6, "auto", 0]
    assert resumed.runs["evaluations"].tolist() == [20_000] * 3
    np.testing.assert_allclose(resumed.runs["f_best"], calm.runs["f_best"], atol=1e-8)


@pytest.mark.parametrize("field", [28, 30, 32], ids=["name", "extra", "comment"])
def test_a_checkpoint_with_a_damaged_directory_is_set_aside(here, calls, field):
    checkpoints = Checkpoints(Path("cheap.h5"))
    name = min(checkpoints.saved_at())
    data = bytearray(checkpoints.path(name).read_bytes())
    entries = [found.start() for found in re.finditer(b"PK\x01\x02", data)]
    data[entries[len(entries) // 2] + field + 1] = 0x7F  # that length now covers all later entries
    checkpoints.path(name).write_bytes(data)
    with pytest.warns(UserWarning, match="is damaged.*starts afresh"):
        checkpoints.resume(name, lambda _: pytest.fail("it was accepted"), "the run")
    assert checkpoints.path(name).with_suffix(".damaged").exists()
