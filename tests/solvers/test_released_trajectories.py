"""Stored campaigns rely on nm, snm and asnm visiting the points that the release visited."""

import json

import pytest
from helpers import ROOT, Spy
from trajectories import CASES, SEEDS, digests

from snm_hpc import minimize

RECORDED = json.loads((ROOT / "tests/data/trajectories.json").read_text())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["nm", "snm", "asnm"])
def test_the_points_up_to_the_convergence_check(method, case, seed):
    function, arguments = CASES[case]
    spy, recorded = Spy(function), RECORDED[f"{method}, {case}, seed {seed}"]
    minimize(spy, method=method, seed=seed, **arguments)
    assert digests(spy.points[: recorded["points"]]) == recorded["digests"].split()
