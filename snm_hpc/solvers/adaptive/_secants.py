"""The inverse Hessian of limited-memory BFGS (Nocedal, 1980), on a diagonal first guess.

Up to a few hundred coordinates the memory is longer than n, which makes it full BFGS in effect.
There are two diagonals, and the one that has fitted the secants better is used. The reach squared
suits a problem whose coordinates are mixed alike. The inverse curvatures suit one whose coordinates
differ in units, or hardly interact.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import dot, mix, zero_vectors

_BY_REACH, _BY_CURVATURE = range(2)
_EVIDENCE_MEMORY = 0.9
_HANDICAP = 0.3  # taken from the evidence at each secant, since measured curvatures may be noise


class SecantsState(Record):
    count: int  # since it last forgot; pair k lies in row k modulo the rows
    chosen: int  # diagonal
    factor: float  # of that diagonal
    evidence: float  # that the diagonal from the curvatures fits the secants better


class Secants(NamedTuple):
    state: SecantsState
    diagonals: Floats
    steps: Floats  # s
    changes: Floats  # y, the change of the gradient over s
    products: Floats  # s·y
    inverses: Floats  # scratch for the recursion
    weights: Floats  # likewise


def secants_kept(n: int, is_incremental: bool) -> int:
    """A pair costs 4n operations an iteration, which matters only beside a cheap gradient."""
    return min(12 if is_incremental and n > 100 else 4 * n + 40, max(6, 400_000 // n))


def new_secants(n: int, kept: int) -> Secants:
    steps, changes, by_pair = np.zeros((kept, n)), np.zeros((kept, n)), zero_vectors(3, kept)
    return Secants(SecantsState(), np.zeros((2, n)), steps, changes, *by_pair)


@inlined
def begin_secants(secants: Secants, trusts_reach: bool) -> None:
    secants.state.count, secants.state.evidence = 0, 0.0
    secants.state.chosen = _BY_REACH if trusts_reach else _BY_CURVATURE


@inlined
def set_diagonals(secants: Secants, reach: Floats, slopes: Floats, curvatures: Floats) -> None:
    for j in range(reach.size):
        # No coordinate is to leave its region in one step, however flat f is along it.
        curvature = max(abs(curvatures[j]), 4.0 * abs(slopes[j]) / reach[j])
        secants.diagonals[_BY_CURVATURE, j] = 1.0 / curvature if curvature > 1e-308 else 0.0
        secants.diagonals[_BY_REACH, j] = reach[j] ** 2


@inlined
def add_secant(secants: Secants, x: Floats, old_x: Floats, slopes: Floats, old: Floats) -> bool:
    """False if f did not curve upwards along the step. Held coordinates are left out."""
    state, row = secants.state, secants.state.count % len(secants.steps)
    step, change = secants.steps[row], secants.changes[row]
    for j in range(x.size):
        step[j] = x[j] - old_x[j]
        change[j] = slopes[j] - old[j] if step[j] != 0.0 else 0.0
    product = dot(step, change)
    reach_least, reach_most = _fitting_factors(secants.diagonals[_BY_REACH], step, change, product)
    least, most = _fitting_factors(secants.diagonals[_BY_CURVATURE], step, change, product)
    if not (0.0 < least < math.inf and 0.0 < reach_least < math.inf):
        return False
    # least / most is the squared cosine between s and D y: 1 where D alone explains the secant.
    fit = math.log(least / most * (reach_most / reach_least)) - _HANDICAP
    state.evidence = _EVIDENCE_MEMORY * state.evidence + (fit if math.isfinite(fit) else 0.0)
    state.chosen = _BY_CURVATURE if state.evidence > 0.0 else _BY_REACH
    if state.chosen == _BY_REACH:
        least, most = reach_least, reach_most
    state.count += 1
    # Once the memory spans the space, too long a guess is mended sooner than too short a one.
    spanned = min(1.0, 2.0 * state.count / x.size)
    state.factor = least * (most / least) ** spanned if most < math.inf else least
    secants.products[row] = product
    return True


@inlined
def _fitting_factors(
    diagonal: Floats, step: Floats, change: Floats, product: float
) -> tuple[float, float]:
    """The two multiples of D that fit a secant (Oren and Luenberger): s·y / yDy, sD⁻¹s / s·y."""
    changes = steps = 0.0
    for j in range(step.size):
        changes += change[j] * diagonal[j] * change[j]
        steps += step[j] / diagonal[j] * step[j] if diagonal[j] > 0.0 else 0.0
    return product / changes, steps / product


@inlined
def newton_direction(secants: Secants, slopes: Floats, held: Ints, direction: Floats) -> None:
    """-H g, by the two-loop recursion, in the space of the coordinates that are not held."""
    state, rows = secants.state, len(secants.steps)
    oldest, diagonal = max(state.count - rows, 0), secants.diagonals[state.chosen]
    for j in range(slopes.size):
        direction[j] = -slopes[j]
    _zero_at(direction, held)
    for k in range(state.count - 1, oldest - 1, -1):
        row = k % rows
        product = secants.products[row]
        for j in held:
            product -= secants.steps[row, j] * secants.changes[row, j]
        secants.inverses[row] = 1.0 / product if product > 1e-3 * secants.products[row] else 0.0
        secants.weights[row] = secants.inverses[row] * dot(secants.steps[row], direction)
        mix(direction, 1.0, secants.changes[row], -secants.weights[row])
        _zero_at(direction, held)
    factor = state.factor if state.count else _first_factor(secants, slopes)
    for j in range(slopes.size):
        direction[j] *= factor * diagonal[j]
    for k in range(oldest, state.count):
        row = k % rows
        excess = secants.inverses[row] * dot(secants.changes[row], direction)
        mix(direction, 1.0, secants.steps[row], secants.weights[row] - excess)
        _zero_at(direction, held)


@inlined
def _zero_at(vector: Floats, coordinates: Ints) -> None:
    for j in coordinates:
        vector[j] = 0.0


@inlined
def _first_factor(secants: Secants, slopes: Floats) -> float:
    """Without a secant: the step along -D g that the curvatures alone would make the best."""
    fall = rise = 0.0
    for j in range(slopes.size):
        step = secants.diagonals[secants.state.chosen, j] * slopes[j]
        if secants.diagonals[_BY_CURVATURE, j] > 0.0:
            fall += step * slopes[j]
            rise += step / secants.diagonals[_BY_CURVATURE, j] * step
    return fall / rise
