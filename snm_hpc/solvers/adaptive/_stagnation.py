"""Ends a descent that has not converged, but gains too little for its evaluations.

Progress is a relative move of a coordinate above the descent's tolerance. An advance is progress
that adds up to `_ADVANCE` times that tolerance.
"""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._scales import progress_since

_ADVANCE = 1e7
_FIRST_REVIEW = 20.0  # effort, in gradients; each further review comes at 1.5 times the effort
_HOPE = 0.03  # between two reviews, a descent must gain this share of (its value - the record)


class StagnationState(Record):
    progress_at: int  # the descent's evaluations at its last progress
    advance_at: int  # and at its last advance
    advance_value: float
    review_at: float  # effort
    review_value: float  # at the last review
    is_hopeless: bool


class Stagnation(NamedTuple):
    state: StagnationState
    advance_point: Floats


def new_stagnation(n: int) -> Stagnation:
    return Stagnation(StagnationState(), np.zeros(n))


@inlined
def begin_watching(stagnation: Stagnation, point: Floats, value: float) -> None:
    state = stagnation.state
    state.progress_at, state.advance_at, state.review_at = 0, 0, _FIRST_REVIEW
    state.advance_value, state.review_value, state.is_hopeless = value, value, False
    copy(point, stagnation.advance_point, point.size)


@inlined
def note_progress(stagnation: Stagnation, descent: Descent, point: Floats) -> bool:
    """Returns whether it adds up to an advance."""
    state, tolerance = stagnation.state, _ADVANCE * descent.state.tolerance
    state.progress_at = descent.state.evaluations
    if not progress_since(descent, stagnation.advance_point, state.advance_value, point, tolerance):
        return False
    state.advance_at, state.advance_value = descent.state.evaluations, descent.state.value
    copy(point, stagnation.advance_point, point.size)
    return True


@inlined
def review(stagnation: Stagnation, effort: float, value: float, record: float) -> None:
    """Marks a later descent that gains too slowly to reach `record`, the best value of all."""
    state = stagnation.state
    if effort > state.review_at:
        state.is_hopeless = state.review_value - value < _HOPE * (value - record)
        state.review_at, state.review_value = 1.5 * effort, value


@inlined
def is_stagnant(stagnation: Stagnation, evaluations: int, patience: float) -> bool:
    """With A the evaluations up to the last advance: whether more than max(patience, A) have passed
    since that advance, or more than max(patience, A / 2) since the last progress."""
    state = stagnation.state
    is_idle = evaluations - state.progress_at > max(patience, 0.5 * state.advance_at)
    is_crawling = evaluations - state.advance_at > max(patience, state.advance_at)
    return is_idle or is_crawling
