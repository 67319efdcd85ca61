"""What sweeps, blocks and jumps share. A draw is a small simplex on a few coordinates.

A round of draws covers each free coordinate about once.
"""

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.problems._subspace import open_subspace
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.search._gate import OPEN, leave_subspace, value_in
from snm_hpc.solvers.search._random import random_sign
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import EDGE, EXPANDED, NOTHING, begin, set_axis


@inlined
def choose_next(work: Workspace, descent: Descent, q: int) -> None:
    """The next q free coordinates in order. The last draw of a round overlaps the one before."""
    free = work.box.free
    first = min(descent.state.covered, free.size - q)
    for k in range(q):
        work.subspace.coordinates[k] = free[first + k]


@inlined
def set_edges(work: Workspace, descent: Descent, steps: Floats, q: int) -> None:
    """From the current point, a step of either sign along each chosen coordinate."""
    box, subspace = work.box, work.subspace
    for k in range(q):
        j = subspace.coordinates[k]
        step = random_sign(work.generator) * steps[j]
        set_axis(descent.simplex, k, subspace.point[j], step, box.lower[j], box.upper[j])


@inlined
def begin_draw(work: Workspace, descent: Descent, q: int, evaluations: int) -> None:
    """Once the coordinates are chosen and the edges are set."""
    subspace = work.subspace
    for k in range(q):
        descent.origin[k] = subspace.point[subspace.coordinates[k]]
    descent.state.covered += q
    descent.state.evaluations_left = evaluations
    open_subspace(subspace, work.objective, q)
    begin(descent.simplex, q, EDGE)


@inlined
def value_of_trial(work: Workspace, descent: Descent) -> float:
    value = value_in(work.gate, work.objective, work.subspace, descent.simplex.trial)
    descent.state.evaluations_left -= 1  # only now, since the objective may be interrupted
    return value


@inlined
def is_simplex_done(descent: Descent) -> bool:
    simplex = descent.simplex.state
    # An expansion is seen through: the simplex does not hold the better reflection yet.
    is_spent = descent.state.evaluations_left <= 0 and simplex.move != EXPANDED
    return is_spent or simplex.end != OPEN


@inlined
def next_step(descent: Descent, k: int, j: int) -> float:
    """For coordinate j, the draw's k-th: twice the extent to which the simplex has come."""
    simplex, extent = descent.simplex, 0.0
    best = simplex.vertices[simplex.order[0], k]
    for row in range(simplex.state.q + 1):
        extent = max(extent, abs(simplex.vertices[row, k] - best))
    # A first simplex whose values are all alike may be too small to see anything.
    is_flat = simplex.state.end != OPEN and simplex.state.iterations == 0
    step = min((8.0 if is_flat else 2.0) * extent, descent.reach[j])
    return max(step, 1e-15 * abs(best), 1e-150)


@inlined
def remember_steps(work: Workspace, descent: Descent, steps: Floats) -> None:
    best = descent.simplex.vertices[descent.simplex.order[0]]
    for k in range(descent.simplex.state.q):
        j = work.subspace.coordinates[k]
        steps[j] = max(next_step(descent, k, j), abs(best[k] - descent.origin[k]))


@inlined
def end_draw(work: Workspace, descent: Descent) -> bool:
    """Move to the best vertex if it is better. Returns whether that ends the round."""
    state, simplex = descent.state, descent.simplex
    best = simplex.vertices[simplex.order[0]]
    kept = best if simplex.values[0] < state.value else descent.origin
    leave_subspace(work.gate, work.objective, work.subspace, kept)
    state.value, simplex.state.move = min(state.value, simplex.values[0]), NOTHING
    if state.covered < work.box.free.size:
        return False
    state.covered = 0
    return True
