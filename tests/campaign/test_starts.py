"""What the methods of one (function, n, restart) share."""

import numpy as np
import pytest

from snm_hpc import load

JOB = """
functions: rastrigin
dimensions: 6
restarts: 2
transform: shift
methods:
  nm: &first_point {budget: {evaluations: 1}}
  asnm: *first_point
  cma: *first_point
"""


@pytest.mark.parametrize(("start", "values"), [("uniform", 6), ("equal", 1)])
def test_the_start_and_the_transform_depend_on_the_restart_alone(run, start, values):
    assert run(f"{JOB}start: {start}").code == 0
    results = load("out.h5")
    for restart in range(2):
        points = [results.best_point("rastrigin", 6, m, restart) for m in ("nm", "asnm", "cma")]
        assert len(np.unique(points)) == values
    assert results.to_pandas().groupby("restart").f_best.nunique().tolist() == [1, 1]
    assert len(set(results.runs["f_best"])) == 2
