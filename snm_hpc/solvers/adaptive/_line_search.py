"""A nearly exact line search on values alone, since a value is cheap beside a gradient.

It offers a length in `step`, and `tell_line` takes the rise of f there.
"""

import math

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.solvers.search._box import Box

_GROWTH = 4.0
_MOST_TRIALS = 24  # half of that if no trial has lowered f
_WALL = 3.0  # times the gain: a parabola through a rise this high would mislead


class Line(Record):
    slope: float  # at 0
    step: float
    shortest: float
    longest: float
    precision: float  # a step that would change by less than this share is kept
    refinements: int  # that are left
    trials: int
    best: float  # the best step so far, or 0
    best_rise: float
    below: float  # the nearest shorter step
    below_rise: float
    above: float  # the nearest longer one, or infinity
    above_rise: float


@inlined
def begin_line(line: Line, slope: float, shortest: float, longest: float, n: int) -> None:
    """The more a gradient costs, the more exact the search."""
    line.slope, line.shortest, line.longest, line.trials = slope, shortest, longest, 0
    line.step = clip(1.0, shortest, longest)
    line.precision, line.refinements = 0.4 / math.sqrt(n), 2 + int(math.log2(n))
    line.best = line.best_rise = line.below = line.below_rise = 0.0
    line.above = line.above_rise = math.inf


@inlined
def tell_line(line: Line, rise: float) -> bool:
    keep_bracket(line, line.step, rise)
    line.trials += 1
    return choose_step(line)


@inlined
def choose_step(line: Line) -> bool:
    """Returns whether the search is over. `best` is 0 if it found nothing."""
    best, below = line.best, line.below
    if best == 0.0:
        lowest = _lowest_by_slope(line.slope, line.above, line.above_rise)
        line.step = clip(lowest, 0.1 * line.above, 0.5 * line.above)
        return line.step < line.shortest or line.trials >= _MOST_TRIALS // 2
    if line.above_rise < -_WALL * line.best_rise:
        step = _lowest_of(below, line.below_rise, best, line.best_rise, line.above, line.above_rise)
    elif below == 0.0:
        step = _lowest_by_slope(line.slope, best, line.best_rise)
    else:
        step = _lowest_of(0.0, 0.0, below, line.below_rise, best, line.best_rise)
    step = clip(step, line.shortest, line.longest)
    if abs(step - best) <= line.precision * best or line.trials >= _MOST_TRIALS:
        return True
    farthest = min(_GROWTH * best, math.sqrt(best * line.above))
    line.step = clip(step, 0.5 * (below + best), farthest)
    line.refinements -= line.step < _GROWTH * best
    return line.refinements < 0


@inlined
def place_on_line(box: Box, point: Floats, direction: Floats, step: float, trial: Floats) -> None:
    for j in range(point.size):
        trial[j] = clip(point[j] + step * direction[j], box.lower[j], box.upper[j])


@inlined
def keep_bracket(line: Line, step: float, rise: float) -> None:
    is_longer = step > line.best
    if rise < line.best_rise:
        step, line.best = line.best, step
        rise, line.best_rise = line.best_rise, rise
        is_longer = not is_longer
    if is_longer:
        line.above, line.above_rise = step, rise
    else:
        line.below, line.below_rise = step, rise


@inlined
def _lowest_by_slope(slope: float, step: float, rise: float) -> float:
    """Of the parabola with this slope at 0; infinity if it opens downwards."""
    excess = rise - slope * step
    return -0.5 * step * (slope * step / excess) if excess > 0.0 else math.inf


@inlined
def _lowest_of(a: float, at_a: float, b: float, at_b: float, c: float, at_c: float) -> float:
    """Of the parabola through three points, a < b < c."""
    left, right = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
    return 0.5 * (a + b - (c - a) * (left / (right - left))) if right > left else math.inf
