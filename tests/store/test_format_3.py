"""The sample of format 3: jobs/diode and jobs/truss in one file, with small budgets."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT

from snm_hpc import load


def test_it_opens_whole(cli, here):
    with load(shutil.copy(ROOT / "tests/data/format-3.h5", here)) as results:
        diode, truss = (
            results.history("diode", 3, "auto", 0),
            results.history("truss", 4, "auto", 0),
        )
        np.testing.assert_allclose(np.square(diode.residuals).sum(axis=1), diode.value)
        assert (truss.violation >= truss.outputs["stress"] - 250).all()
        errors = results.uncertainty("diode", 3, "auto", 0).standard_errors
    best = json.loads(cli("best", "format-3.h5", "--json").text)
    assert list(best[0]["standard_errors"].values()) == pytest.approx(errors)
    assert best[1]["maxcv"] == 0
    assert cli("best", "format-3.h5", "--files", "best").code == 0
    assert repr(best[1]["x"]["inner"]) in (here / "best/truss/design.txt").read_text()
    assert "measure" in cli("report", "format-3.h5").text
