"""Adaptive SNM: a variable neighbourhood search of small simplices. Ours, not the paper's.

A round visits every coordinate about once with one kind of draw, and then searches along recent
progress. The kind that last gained most for an evaluation gets the next round.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.problems._jit import inlined, kernel, record
from snm_hpc.problems._objective import Objective, copy
from snm_hpc.solvers._box import Box, draw_start
from snm_hpc.solvers._core import Core, may_go_on
from snm_hpc.solvers._gate import CONVERGED, OPEN, finish, point_was_moved, value_at, value_in
from snm_hpc.solvers._neighbourhoods import (
    JUMP,
    KINDS,
    Draws,
    begin_draw,
    end_draw,
    forget_steps,
    new_draws,
    tell_draw,
)
from snm_hpc.solvers._progress import (
    DIRECTIONS,
    Progress,
    age_the_past,
    begin_progress,
    new_progress,
    place_trial,
)
from snm_hpc.solvers._simplex import EXPANDED, NOTHING, relative_gap

# What the ablation in benchmarks/ can leave out. The first four are the kinds of draw.
INGREDIENTS = ("sweeps", "neighbours", "random", "jumps", "progress", "parabola", "steps", "greed")

STARTING, DRAWING, FOLLOWING_PROGRESS = range(3)

_LEAST_SHARE = (0.05, 0.05, 0.05, 0.1)  # of the evaluations, for each kind
_JUMP_MEMORY = 0.3  # a jump gains rarely, so one round in vain leaves this much of its rate
_ROUNDING = 4e-16  # a count ends the inner solves; rule (2) only tells when the values are alike

_new_scalars = record(
    epsilon=np.float64,
    patience=np.float64,  # evaluations without improvement that end a descent
    multistart=np.bool_,
    follows_progress=np.bool_,
    is_greedy=np.bool_,
    stage=np.int64,
    value=np.float64,
    round_value=np.float64,  # when the round began
    round_evaluations=np.int64,
    improved_value=np.float64,  # at the last improvement by more than ε
    improved_evaluations=np.int64,
)


class State(NamedTuple):
    scalars: Any
    draws: Draws
    progress: Progress
    is_used: Any  # for each kind of draw
    rates: Floats  # its latest gain an evaluation; infinite until it has had a round
    spent: Floats  # its evaluations since the start


def capacity(n: int, options: Mapping[str, Any]) -> int:
    return max(min(options["q"], n), DIRECTIONS)


def new_state(core: Core, box: Box, options: Mapping[str, Any]) -> State:
    uses = {name: name not in options.get("without", ()) for name in INGREDIENTS}
    core.simplex.state["epsilon"] = _ROUNDING
    scalars, draws = _new_scalars(), new_draws(box, min(options["q"], box.free.size))
    scalars["epsilon"], scalars["multistart"] = options["epsilon"], options["multistart"]
    scalars["patience"] = options["zeta"] * box.free.size
    scalars["follows_progress"], scalars["is_greedy"] = uses["progress"], uses["greed"]
    draws.state["fits_parabolas"], draws.state["remembers_steps"] = uses["parabola"], uses["steps"]
    is_used = np.array([uses[name] for name in INGREDIENTS[:KINDS]])
    return State(scalars, draws, new_progress(box.lower.size), is_used, *np.zeros((2, KINDS)))


@kernel
def advance(core: Core, objective: Objective, box: Box, state: State) -> None:
    asnm, simplex, draw = state.scalars, core.simplex, state.draws.state
    while may_go_on(core):
        if asnm.stage == STARTING:
            _start(core, objective, box, state)
            continue
        is_new = simplex.state.move == NOTHING
        if is_new and asnm.stage == DRAWING:
            begin_draw(core, objective, box, state.draws)
        elif is_new:
            draw.evaluations_left = begin_progress(simplex, state.progress)

        if is_new and draw.kind != JUMP:
            value = asnm.value  # the first vertex is the current point
        elif asnm.stage == DRAWING:
            value = value_in(core.gate, objective, core.subspace, simplex.trial)
            draw.evaluations_left -= 1
        else:
            place_trial(state.progress, box, core.subspace.point, simplex.trial)
            value = value_at(core.gate, objective, state.progress.trial)
            draw.evaluations_left -= 1
        tell_draw(simplex, state.draws, value, asnm.stage == DRAWING)

        # An expansion is seen through: the simplex does not hold the better reflection yet.
        is_spent = draw.evaluations_left <= 0 and simplex.state.move != EXPANDED
        if is_spent or simplex.state.end != OPEN:
            _end_simplex(core, objective, box, state)


@inlined
def _start(core: Core, objective: Objective, box: Box, state: State) -> None:
    asnm = state.scalars
    asnm.value = asnm.improved_value = value_at(core.gate, objective, core.subspace.point)
    asnm.improved_evaluations = core.gate.state.evaluations
    point_was_moved(core.gate, objective, core.subspace)
    forget_steps(state.draws, box)
    state.progress.state.held, state.progress.state.solves = 1, 0
    for kind in range(KINDS):
        state.rates[kind], state.spent[kind] = math.inf, 0.0
    _begin_round(core, state)


@inlined
def _begin_round(core: Core, state: State) -> None:
    asnm, point = state.scalars, core.subspace.point
    state.draws.state.kind, state.draws.state.covered = _next_kind(state), 0
    asnm.stage = DRAWING
    asnm.round_value, asnm.round_evaluations = asnm.value, core.gate.state.evaluations
    copy(point, state.progress.past[0], point.size)


@inlined
def _next_kind(state: State) -> int:
    asnm, rates, spent = state.scalars, state.rates, state.spent
    total = spent[0] + spent[1] + spent[2] + spent[3]
    best = starved = poorest = -1
    for kind in range(KINDS):
        if state.is_used[kind]:
            best = kind if best < 0 or rates[kind] > rates[best] else best
            poorest = kind if poorest < 0 or spent[kind] < spent[poorest] else poorest
            starved = kind if spent[kind] < _LEAST_SHARE[kind] * total else starved
    if not asnm.is_greedy:
        return poorest
    if starved >= 0 and rates[best] < math.inf:
        return starved
    is_at_rest = rates[best] <= 1e-3 * asnm.epsilon * abs(asnm.value) < math.inf
    return JUMP if is_at_rest and state.is_used[JUMP] else best


@inlined
def _end_simplex(core: Core, objective: Objective, box: Box, state: State) -> None:
    asnm, simplex, point = state.scalars, core.simplex, core.subspace.point
    is_better = simplex.values[0] < asnm.value
    asnm.value = min(asnm.value, simplex.values[0])
    simplex.state.move = NOTHING
    if asnm.stage == DRAWING:
        end_draw(core, objective, box, state.draws, is_better)
        if state.draws.state.covered < box.free.size:
            return
        has_moved = asnm.value < asnm.round_value and state.draws.state.kind != JUMP
        if has_moved and asnm.follows_progress:
            asnm.stage = FOLLOWING_PROGRESS
            return
    else:
        if is_better:
            place_trial(state.progress, box, point, simplex.vertices[simplex.order[0]])
            copy(state.progress.trial, point, point.size)
            point_was_moved(core.gate, objective, core.subspace)
        age_the_past(state.progress)
    _end_round(core, box, state)


@inlined
def _end_round(core: Core, box: Box, state: State) -> None:
    asnm, kind, evaluations = state.scalars, state.draws.state.kind, core.gate.state.evaluations
    used, before = evaluations - asnm.round_evaluations, state.rates[kind]
    rate = (asnm.round_value - asnm.value) / used if asnm.value < asnm.round_value else 0.0
    is_remembered = kind == JUMP and before < math.inf
    state.rates[kind] = max(rate, _JUMP_MEMORY * before) if is_remembered else rate
    state.spent[kind] += used

    gap = relative_gap(asnm.value, asnm.improved_value, asnm.epsilon)  # NaN from an infinite value
    if asnm.value < asnm.improved_value and not gap <= asnm.epsilon:
        asnm.improved_value, asnm.improved_evaluations = asnm.value, evaluations
    is_blind = asnm.value == math.inf and kind == JUMP
    if not is_blind and evaluations - asnm.improved_evaluations <= asnm.patience:
        _begin_round(core, state)
    elif asnm.multistart or (is_blind and evaluations <= asnm.patience):
        draw_start(box, core.generator, core.subspace.point)
        asnm.stage = STARTING
    else:
        finish(core.gate, CONVERGED)
