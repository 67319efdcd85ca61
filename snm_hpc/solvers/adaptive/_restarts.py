"""Where a new descent of `auto` starts."""

from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import clip
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.search._random import uniform
from snm_hpc.solvers.search._workspace import Workspace

_LARGEST_FACTOR = 10.0


@inlined
def draw_restart(work: Workspace, descent: Descent) -> None:
    """Uniform on a snug side of the box.

    Elsewhere, by turns: a random factor on the first start, one on the best point, and a random
    step from the best point, which may change signs.
    """
    box, point, turn = work.box, work.subspace.point, descent.state.starts % 3
    share = uniform(work.generator)
    for j in box.free:
        share = share if box.starts_equal else uniform(work.generator)
        x = work.start[j] if turn == 1 else work.gate.best_point[j]
        is_closed = box.start_lower[j] == box.lower[j] and box.start_upper[j] == box.upper[j]
        if is_closed and descent.reach[j] == box.upper[j] - box.lower[j]:
            x = box.lower[j] + share * descent.reach[j]
        elif turn and x != 0.0:
            x *= _LARGEST_FACTOR ** (2.0 * share - 1.0)
        else:
            x += (4.0 * share - 2.0) * (abs(x) if x != 0.0 else descent.sizes[j])
        point[j] = clip(x, box.lower[j], box.upper[j])
