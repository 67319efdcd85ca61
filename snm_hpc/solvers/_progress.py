"""The simplex of `asnm` whose edges follow recent progress, and so need not lie along the axes.

Its vertices are weights w, which stand for the point x + Σ w[k] (x - past[k]).
"""

from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.problems._jit import inlined, record
from snm_hpc.problems._objective import copy
from snm_hpc.solvers._box import Box, clip
from snm_hpc.solvers._simplex import EDGE, Simplex, begin, set_axis

DIRECTIONS = 4
_LARGEST_WEIGHT = 1e6

_new_scalars = record(held=np.int64, solves=np.int64)


class Progress(NamedTuple):
    state: Any
    past: Floats  # row 0 is where this round began, and row k is about 2ᵏ rounds old
    trial: Floats


def new_progress(n: int) -> Progress:
    return Progress(_new_scalars(), np.zeros((DIRECTIONS, n)), np.zeros(n))


@inlined
def begin_progress(simplex: Simplex, progress: Progress) -> int:
    """Returns the evaluations that this simplex may use."""
    q = progress.state.held
    for k in range(q):
        set_axis(simplex, k, 0.0, 1.0, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    begin(simplex, q, EDGE)
    return 4 * q * q + 4


@inlined
def place_trial(progress: Progress, box: Box, point: Floats, weights: Floats) -> None:
    trial = progress.trial
    copy(point, trial, point.size)
    for k in range(progress.state.held):
        past, weight = progress.past[k], weights[k]
        for j in range(point.size):
            trial[j] += weight * (point[j] - past[j])
    for j in range(point.size):
        trial[j] = clip(trial[j], box.lower[j], box.upper[j])


@inlined
def age_the_past(progress: Progress) -> None:
    """Row k takes over row k - 1 after every 2ᵏ solves, or as soon as it is empty."""
    state, past = progress.state, progress.past
    state.solves += 1
    oldest = state.held
    if oldest == DIRECTIONS:
        oldest = 0
        while oldest + 1 < DIRECTIONS and state.solves % (2 << oldest) == 0:
            oldest += 1
    for k in range(oldest, 0, -1):
        copy(past[k - 1], past[k], progress.trial.size)
    state.held = min(state.held + 1, DIRECTIONS)
