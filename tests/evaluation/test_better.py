"""The one rule for the better point: its three forms agree."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from snm_hpc.evaluation._better import best_first, standing
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.search import _gate
from snm_hpc.solvers.search._vitals import new_vitals

values = st.sampled_from([-3.0, 0.0, 2.0, math.inf, -math.inf, math.nan])
violations = st.sampled_from([0.0, 1e-12, 1e-3, 5.0])


def test_a_value_comes_first_and_then_feasibility():
    order = best_first([math.nan, -9, -5, 3, 2, 2], [0, 4, 1, 0, 1e-12, 0])
    assert order.tolist() == [4, 5, 3, 2, 1, 0]


@given(st.lists(st.tuples(values, violations), min_size=1, max_size=8))
def test_sorting_comparing_and_the_gate_agree(points):
    order, standings = best_first(*np.transpose(points)), [standing(*point) for point in points]
    for place, earlier in enumerate(order):
        assert not any(standings[later].beats(standings[earlier]) for later in order[place:])
    gate = new_vitals(1, Budget(99)).gate
    _gate.open_gate(gate, np.zeros(1), Budget(99))
    for k, (value, _) in enumerate(points):
        _gate.admit(gate, np.array([float(k)]), value, standings[k].excess)
    assert (gate.best_point[0], _gate.best_standing(gate)) == (order[0], standings[order[0]])
    assert (np.diff(gate.trace[: gate.state.trace_length, 2]) < 0).all()
