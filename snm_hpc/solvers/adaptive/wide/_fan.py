"""The line search on several workers: each trial becomes a fan of steps around it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent, move_to
from snm_hpc.solvers.adaptive._line_search import (
    Line,
    begin_line,
    choose_step,
    keep_bracket,
    place_on_line,
)
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.search._batch import PointBatch, evaluate_points, new_point_batch
from snm_hpc.solvers.search._workspace import Workspace

_PATTERN_STEPS = 0.05, 1e3  # the shortest and the longest, in ways that the round has come


class FanState(Record):
    follows_round: bool  # as a pattern move, it sets up its own line
    best_value: float


class Fan(NamedTuple):
    state: FanState
    line: Line
    direction: Floats
    batch: PointBatch
    steps: Floats


def fan_along(line: Line, direction: Floats) -> Move[Fan]:
    """A round of it is the whole search of a line that has been begun."""
    return Move(partial(_new_state, line, direction, False), _advance)


def _new_state(
    line: Line, direction: Floats, follows_round: bool, work: Workspace, *_: Descent | Options
) -> Fan:
    batch, state = (
        new_point_batch(work.workers, direction.size),
        FanState(follows_round=follows_round),
    )
    return Fan(state, line, direction, batch, np.zeros(work.workers))


@subroutine
def _advance(work: Workspace, descent: Descent, fan: Fan) -> bool:
    line, batch, point = fan.line, fan.batch, work.subspace.point
    if fan.state.follows_round and batch.state.count == 0:
        for j in range(point.size):
            fan.direction[j] = point[j] - descent.round_start[j]
        slope = max(descent.state.value - descent.state.round_value, -1e300)
        begin_line(line, slope, _PATTERN_STEPS[0], _PATTERN_STEPS[1], 1)
    while True:
        if batch.state.count == 0:
            _spread(work, fan)
        if not evaluate_points(work, batch):
            return False
        _take_in(fan, descent.state.value)
        batch.state.count = batch.state.evaluated = 0
        if choose_step(line):
            break
    if line.best > 0.0:
        place_on_line(work.box, point, fan.direction, line.best, batch.points[0])
        move_to(work, descent, batch.points[0], fan.state.best_value)
        work.gate.state.iterations += 1
    return True


@inlined
def _spread(work: Workspace, fan: Fan) -> None:
    """The first step is the one that a single core would try. The others lie densest near it."""
    line, steps, count = fan.line, fan.steps, 0
    width = math.log(steps.size)  # in ln of the step, to either side
    if line.best > 0.0 and line.above < math.inf:
        width = min(width, abs(math.log(line.step / line.best)))
    for k in range(steps.size):
        share = ((k + 1) // 2) / (steps.size // 2)
        offset = width * share * (0.4 + 0.6 * share * share) * (1.0 if k % 2 else -1.0)
        if line.best == 0.0 and line.trials:  # nothing has gained yet, so only shorter ones
            offset = -3.0 * width * k / steps.size
        step = line.step * math.exp(offset)
        if k == 0 or (
            line.below < step < line.above and step == clip(step, line.shortest, line.longest)
        ):
            steps[count] = step
            place_on_line(
                work.box, work.subspace.point, fan.direction, step, fan.batch.points[count]
            )
            count += 1
    fan.batch.state.count = count


@inlined
def _take_in(fan: Fan, value: float) -> None:
    """The best goes first, so that the bracket closes in on it and not on a lesser minimum."""
    line, values, best = fan.line, fan.batch.values, 0
    for k in range(fan.batch.state.count):
        best = k if values[k] < values[best] else best
    if values[best] - value < line.best_rise:
        fan.state.best_value = values[best]
    keep_bracket(line, fan.steps[best], values[best] - value)
    for k in range(fan.batch.state.count):
        if line.below < fan.steps[k] < line.above and fan.steps[k] != line.best:
            keep_bracket(line, fan.steps[k], values[k] - value)
    line.trials += max(1, int(math.log2(fan.steps.size)))


def _new_pattern(work: Workspace, descent: Descent, options: Options) -> Fan:
    return _new_state(Line(), np.zeros(work.start.size), True, work)


WIDE_PATTERN = Move(_new_pattern, _advance)
