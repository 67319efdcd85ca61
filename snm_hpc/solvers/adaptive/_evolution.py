"""An evolution strategy, for plateaus and for many minima that no single coordinate leads out of.

It keeps a lineage of its own, apart from the descent's point. A spent lineage is followed by one of
twice the population (Auger and Hansen, 2005). A round is one generation.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._lines import clip
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, zero_vectors
from snm_hpc.solvers._options import Options
from snm_hpc.solvers.adaptive._descent import Descent
from snm_hpc.solvers.adaptive._distribution import (
    Distribution,
    adapt,
    draw_step,
    new_distribution,
    reset_shape,
)
from snm_hpc.solvers.adaptive._move import Move
from snm_hpc.solvers.adaptive._scales import rounding_of
from snm_hpc.solvers.search._batch import PointBatch, evaluate_points, new_point_batch
from snm_hpc.solvers.search._random import new_key, uniform
from snm_hpc.solvers.search._workspace import Workspace

_FIRST_SIGMA = 0.2  # of the reach
_LARGEST_POPULATION = 512


class EvolutionState(Record):
    population: int  # 0 between two lineages
    lineages: int
    evaluated: int  # members of this generation
    best_value: float  # of this lineage
    idle_generations: int  # in a row without a new best value
    spread: float  # of a generation's values, as a slowly decaying maximum


class Evolution(NamedTuple):
    state: EvolutionState
    distribution: Distribution
    batch: PointBatch
    values: Floats  # by member
    weights: Floats  # by member
    order: Ints  # members, best first


def batch_rows(n: int) -> int:
    """An even number. A larger generation goes out in several batches."""
    return min(64, max(10, 2 * (2_000_000 // n)))


def _new_state(work: Workspace, descent: Descent, options: Options) -> Evolution:
    n, (values, weights) = work.box.lower.size, zero_vectors(2, _LARGEST_POPULATION)
    return Evolution(
        EvolutionState(),
        new_distribution(work.box.free.size),
        new_point_batch(batch_rows(n) if work.workers == 1 else 2 * work.workers, n),
        values,
        weights,
        np.zeros(_LARGEST_POPULATION, np.int64),
    )


@subroutine
def _advance(work: Workspace, descent: Descent, strategy: Evolution) -> bool:
    state, batch = strategy.state, strategy.batch
    if state.population == 0:
        _begin_lineage(work, descent, strategy)
    while state.evaluated < state.population:
        if batch.state.count == 0:
            _fill_batch(work, strategy)
        if not evaluate_points(work, batch):
            return False
        copy(batch.values, strategy.values[state.evaluated :], batch.state.count)
        state.evaluated += batch.state.count
        batch.state.count = batch.state.evaluated = 0
    state.evaluated = 0
    _rank(strategy)
    best = strategy.values[strategy.order[0]]
    poor = strategy.values[strategy.order[3 * state.population // 4]]
    if descent.state.wide_rise == 0.0:
        rise = poor - work.gate.state.best_value
        descent.state.wide_rise = rise / _FIRST_SIGMA**2 if rise > 0.0 else math.inf
    adapt(strategy.distribution, strategy.weights[: state.population])
    if _is_spent(strategy, best, poor, work.gate.state.best_value):
        state.population = 0
    work.gate.state.iterations += 1
    return True


@inlined
def _begin_lineage(work: Workspace, descent: Descent, strategy: Evolution) -> None:
    """By turns about the best point and, on the snug sides of the box, about a random one."""
    state, distribution, box = strategy.state, strategy.distribution, work.box
    usual = 4 + int(3.0 * math.log(box.free.size))  # CMA-ES's population; ours has as many pairs
    wanted, workers = 2 * usual << min(state.lineages, 9), work.handover.state.workers
    state.population = min(
        -(-wanted // workers) * workers // 2 * 2, _LARGEST_POPULATION
    )  # full rounds
    for k in range(box.free.size):
        j = box.free[k]
        distribution.scales[k], distribution.mean[k] = descent.reach[j], work.gate.best_point[j]
        if state.lineages % 2 and descent.reach[j] == box.upper[j] - box.lower[j]:
            distribution.mean[k] = box.lower[j] + descent.reach[j] * uniform(work.generator)
    reset_shape(distribution, _FIRST_SIGMA)
    state.best_value, state.spread, state.idle_generations = math.inf, 0.0, 0
    state.lineages += 1


@inlined
def _fill_batch(work: Workspace, strategy: Evolution) -> None:
    state, distribution, batch = strategy.state, strategy.distribution, strategy.batch
    box = work.box
    if state.evaluated == 0:
        distribution.state.key = new_key(work.generator)
    batch.state.count = min(state.population - state.evaluated, len(batch.points))
    for row in range(batch.state.count):
        if row % 2 == 0:
            draw_step(distribution, (state.evaluated + row) // 2)
        point, sigma = batch.points[row], distribution.state.sigma * (1 - 2 * (row % 2))
        copy(box.lower, point, point.size)  # for the fixed coordinates
        for k in range(box.free.size):
            j = box.free[k]
            x = distribution.mean[k] + sigma * distribution.scales[k] * distribution.step[k]
            point[j] = _folded(x, box.lower[j], box.upper[j])


@inlined
def _folded(x: float, low: float, high: float) -> float:
    """Mirrored at the bounds. Clipping would leave f flat outside, where the mean gets lost."""
    if low <= x <= high:
        return x
    excess = (low - x if x < low else x - high) % (2.0 * (high - low))
    excess = min(excess, 2.0 * (high - low) - excess)
    return clip(low + excess if x < low else high - excess, low, high)


@inlined
def _rank(strategy: Evolution) -> None:
    """Sets the order, and the usual logarithmic weights."""
    order, values, population = strategy.order, strategy.values, strategy.state.population
    for member in range(population):
        place = member
        while place > 0 and values[member] < values[order[place - 1]]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = member
    middle, parents = math.log(0.5 * (population + 1)), population // 2
    total = parents * middle - math.lgamma(parents + 1.0)
    for rank in range(population):
        strategy.weights[order[rank]] = (middle - math.log(rank + 1)) / total


@inlined
def _is_spent(strategy: Evolution, best: float, poor: float, record: float) -> bool:
    """Whether the lineage has converged, stagnates, or has narrowed too far to set a record."""
    state, n = strategy.state, strategy.distribution.mean.size
    if poor < math.inf:
        state.spread = max(poor - best, 0.8 * state.spread)
    state.idle_generations = 0 if best < state.best_value else state.idle_generations + 1
    state.best_value = min(best, state.best_value)
    is_narrow = state.spread <= max(0.01 / n * (state.best_value - record), rounding_of(best))
    is_stagnant = state.idle_generations > 30 + 100 * n / state.population
    return is_stagnant or (is_narrow and strategy.distribution.state.generations > 10)


EVOLUTION = Move(_new_state, _advance)
