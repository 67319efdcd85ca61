"""Nelder-Mead on several workers: beside its trial, they evaluate those that are likely to follow.

To find these, a copy of the simplex takes a few steps on made-up values, several times over. The
real simplex visits the same points as on one core, and finds many of their values waiting.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.search._batch import PointBatch, evaluate_points, new_point_batch
from snm_hpc.solvers.search._gate import OPEN
from snm_hpc.solvers.search._random import uniform
from snm_hpc.solvers.search._workspace import Workspace
from snm_hpc.solvers.simplex._step import EXPANDED, REFLECTED, Simplex, new_simplex, tell

_TRIES = 8  # for each core
# How often a reflection is the best vertex, the worst but for the one it replaces, and worse still.
_BEST, _POOR, _WORST = 0.15, 0.1, 0.3


class Lookahead(NamedTuple):
    simplex: Simplex  # the real one
    found: Floats  # one value: that of its trial
    guess: Simplex
    trials: Floats  # the batch's points without the fixed coordinates; NaN once one is used
    batch: PointBatch


def lookahead_for(simplex: Simplex, found: Floats) -> Move[Lookahead]:
    """A round of it puts the value of the simplex's trial into `found`."""
    return Move(partial(_new_state, simplex, found), _advance)


def _new_state(
    simplex: Simplex, found: Floats, work: Workspace, descent: Descent, options: Options
) -> Lookahead:
    q, batch = simplex.trial.size, new_point_batch(work.workers, work.start.size)
    guess = new_simplex(q, options)._replace(lower=simplex.lower, upper=simplex.upper)
    batch.points[:] = work.box.lower
    return Lookahead(simplex, found, guess, np.zeros((work.workers, q)), batch)


@subroutine
def _advance(work: Workspace, descent: Descent, ahead: Lookahead) -> bool:
    row = _row_of(ahead, ahead.simplex.trial)
    if row < 0:
        _fill_batch(work, ahead)
        row = 0
    if not evaluate_points(work, ahead.batch):
        return False
    ahead.found[0], ahead.trials[row, 0] = ahead.batch.values[row], math.nan
    return True


@inlined
def _row_of(ahead: Lookahead, trial: Floats) -> int:
    for row in range(ahead.batch.state.count):
        k = 0
        while k < trial.size and ahead.trials[row, k] == trial[k]:
            k += 1
        if k == trial.size:
            return row
    return -1


@inlined
def _fill_batch(work: Workspace, ahead: Lookahead) -> None:
    state, guess, workers = ahead.batch.state, ahead.guess, len(ahead.trials)
    state.count = state.evaluated = 0
    for _ in range(_TRIES * workers):
        _copy_simplex(ahead.simplex, guess)
        for _ in range(workers):
            if guess.state.end != OPEN or _row_of(ahead, guess.trial) < 0:
                break
            tell(guess, _made_up_value(guess, uniform(work.generator), uniform(work.generator)))
        if guess.state.end == OPEN and _row_of(ahead, guess.trial) < 0:
            for k in range(guess.trial.size):
                x = ahead.trials[state.count, k] = guess.trial[k]
                ahead.batch.points[state.count, work.box.free[k]] = x
            state.count += 1
            if state.count == workers:
                return


@inlined
def _copy_simplex(simplex: Simplex, guess: Simplex) -> None:
    """Only the order of the values matters, so the copy has the ranks in their place."""
    old, new, q = simplex.state, guess.state, simplex.trial.size
    new.alpha, new.beta, new.gamma, new.delta = old.alpha, old.beta, old.gamma, old.delta
    new.q, new.move, new.end, new.ranked, new.anchor = q, old.move, OPEN, old.ranked, old.anchor
    new.until_refresh, new.idle_iterations = old.until_refresh, 0
    new.reflected_value = 0.5 if old.move == EXPANDED else q + 0.5
    for row in range(q + 1):
        copy(simplex.vertices[row], guess.vertices[row], q)
        guess.order[row], guess.values[row] = simplex.order[row], row + 1.0
    copy(simplex.total, guess.total, q)
    copy(simplex.trial, guess.trial, q)
    copy(simplex.reflected, guess.reflected, q)


@inlined
def _made_up_value(guess: Simplex, kind: float, share: float) -> float:
    values, q = guess.values, guess.state.q
    if guess.state.move == EXPANDED:
        return guess.state.reflected_value + 0.1 * (kind - 0.5)
    if guess.state.move == REFLECTED and kind < _BEST + _POOR + _WORST:
        poor = 0.5 * (values[q - 1] + values[q]) if kind < _BEST + _POOR else values[q] + 1.0
        return values[0] - 1.0 if kind < _BEST else poor
    return values[0] + share * (values[q - 1] - values[0])
