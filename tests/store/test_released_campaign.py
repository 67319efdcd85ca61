"""A campaign that commit 8efee23 left half done: one part, and a checkpoint of every other run.

The checkpoints were taken in each kind of move of asnm, and two in the convergence check.
"""

import tarfile

import numpy as np
import pytest
from helpers import ROOT, contents

from snm_hpc import load
from snm_hpc.problems._loading import load_reference

IN_THE_CHECK = [("own", 6, "once", 5), ("rosenbrock", 6, "once", 5)]


@pytest.fixture
def half_done(here):
    with tarfile.open(ROOT / "tests/data/half-done-format-1.tar.xz") as archive:
        archive.extractall(here, filter="data")


@pytest.mark.filterwarnings("error")
def test_it_resumes_in_mid_run(half_done, cli, here):
    stored, model = contents("out.h5"), load_reference("model.py:loss", here).value.__globals__
    assert len(stored) == 1
    assert cli("run", "job.yaml", "-o", "out.h5").code == 0
    resumed, calls = contents("out.h5"), model["calls"]
    assert stored.items() <= resumed.items()
    runs = load("out.h5").to_pandas().query("function == 'own' and launch == 1")
    assert calls < runs.evaluations.sum() - 10_000  # the checkpoints hold more than that

    assert cli("run", "job.yaml", "-o", "undisturbed.h5").code == 0
    undisturbed = contents("undisturbed.h5")
    for key in {*IN_THE_CHECK, *stored}:  # the check may differ from the released one
        (_, value, _, status, *_), expected = resumed.pop(key), undisturbed.pop(key)
        assert (float(value), status) == (pytest.approx(float(expected[1])), expected[3])
    assert resumed.keys() == undisturbed.keys()
    for key, (*exact, values) in resumed.items():
        assert exact == list(undisturbed[key][:-1])
        # The order of a built-in's sum is the compiler's, and another one began these traces.
        rounding = 0 if key[0] == "own" else 1e-14
        np.testing.assert_allclose(*map(np.frombuffer, (values, undisturbed[key][-1])), rounding)


def test_the_command_that_released_batch_scripts_call(half_done, finish):
    command = "python", "-m", "snm_hpc.cluster._mark", "out.h5"
    assert finish(*command).text.startswith("partial-1-1-")
    assert finish("snm-hpc", "run", "job.yaml", "-o", "out.h5").code == 0
    assert finish(*command).text == "complete-48-48-0\n"
