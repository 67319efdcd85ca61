"""nm's shortcut against the plain step, which here runs as Python."""

import numpy as np
import pytest
from helpers import Spy

from snm_hpc import minimize
from snm_hpc.solvers._registry import SOLVERS
from snm_hpc.solvers.simplex import _step


def bowl(x):
    return float(np.sum((x - np.linspace(-1, 3, x.size)) ** 2))


def terraces(x):
    return float(np.floor(bowl(x) / 4))  # many vertices tie


@pytest.mark.parametrize("function", [bowl, terraces])
@pytest.mark.parametrize(("n", "upper"), [(2, [2, 2]), (7, [2, 3]), (60, [2, 2]), (60, [2, 3])])
@pytest.mark.parametrize("alpha", [1, 1.1])
def test_nm_visits_the_points_of_the_plain_step(function, n, upper, alpha):
    bounds = np.column_stack([np.full(n, -4.0), np.linspace(*upper, n)])
    vertices, spy = np.random.default_rng(n).uniform(-4, 2, (n + 1, n)), Spy(function)
    minimize(spy, None, bounds, "nm", 2500, initial_simplex=vertices, alpha=alpha)

    simplex = _step.new_simplex(n, SOLVERS["nm"].resolve({"alpha": alpha}))
    simplex.vertices[:], (simplex.lower[:], simplex.upper[:]) = vertices, bounds.T
    _step.begin(simplex, n, _step.GIVEN)
    for point in spy.points:
        np.testing.assert_array_equal(point, simplex.trial)
        _step.tell(simplex, function(point))
        if simplex.state.end:
            break
    assert simplex.state.iterations > n
