"""The sweep: one coordinate at a time, in order, with a step to the lowest point of a parabola."""

import math

from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._draws import (
    begin_draw,
    choose_next,
    end_draw,
    is_simplex_done,
    remember_steps,
    set_edges,
    value_of_trial,
)
from snm_hpc.solvers.adaptive._move import Move, NoState
from snm_hpc.solvers.search._gate import may_go_on
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import NOTHING, REFLECTED, tell

_EVALUATIONS = 6  # a coordinate, where no parabola fits


@subroutine
def _advance(work: Workspace, descent: Descent, _: NoState) -> bool:
    simplex = descent.simplex
    while may_go_on(work.gate):
        if simplex.state.move == NOTHING:
            choose_next(work, descent, 1)
            set_edges(work, descent, descent.steps, 1)
            begin_draw(work, descent, 1, _EVALUATIONS)
            value = descent.state.value  # the first vertex is the current point
        else:
            value = value_of_trial(work, descent)
        x = simplex.trial[0]
        has_three_points = simplex.state.move == REFLECTED and simplex.state.iterations == 0
        work.gate.state.iterations += tell(simplex, value)
        if has_three_points:
            _try_parabola(descent, x, value)
        if is_simplex_done(descent):
            remember_steps(work, descent, descent.steps)
            if end_draw(work, descent):
                return True
    return False


@inlined
def _try_parabola(descent: Descent, x: float, value: float) -> None:
    """Through the two vertices and their reflection x. Its minimum is the draw's last trial."""
    simplex = descent.simplex
    a, b = simplex.vertices[simplex.order[0], 0], simplex.vertices[simplex.order[1], 0]
    slope_a, slope_b = (simplex.values[0] - value) / (a - x), (simplex.values[1] - value) / (b - x)
    curvature = (slope_a - slope_b) / (a - b)
    lowest = 0.5 * (x + a - slope_a / curvature)
    if 0.0 < curvature < math.inf and abs(lowest - x) < 10.0 * abs(a - b):
        simplex.trial[0] = clip(lowest, simplex.lower[0], simplex.upper[0])
        descent.state.evaluations_left = 1


SWEEP = Move(lambda *_: NoState(), _advance)
