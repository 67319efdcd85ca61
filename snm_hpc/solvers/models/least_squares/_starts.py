"""Points from which to descend, when the given start has no value or has led to a minimum."""

import itertools

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.least_squares._region import FIRST_DIFFERENCE
from snm_hpc.solvers.models.least_squares._samples import Asking, Samples
from snm_hpc.solvers.models.least_squares._space import Space

_BLIND_EVALUATIONS = 100  # times n + 1, without a budget


def _scattered(space: Space, point: Floats, spread: float, random: np.random.Generator) -> Floats:
    """Each parameter times a random factor, or shifted if it is 0, a logarithm or an integer."""
    draws, sizes = spread * random.standard_normal(space.n), space.sizes(point)
    is_shifted = space.is_log | space.is_integer | (sizes != np.abs(point))
    is_shifted |= random.random() < 0.25  # which can change signs
    moved = np.where(is_shifted, point + draws * sizes, point * np.exp(np.clip(draws, -20, 20)))
    inside = np.clip(moved, space.low, space.high)
    moved = np.where(moved == inside, moved, point + random.random(space.n) * (inside - point))
    return space.allowed_near(moved, sizes)


def _anywhere(space: Space, point: Floats, random: np.random.Generator) -> Floats:
    """Uniform where both bounds are given, and else far from the point.

    In half the draws, a range that is positive is taken as one of orders of magnitude.
    """
    shares = random.random(space.n)
    uniform = space.low + shares * space.widths
    if random.random() < 0.5:
        is_positive = (space.low >= 0) & ~space.is_log & ~space.is_integer
        high = np.where(is_positive, space.high, 1.0)
        low = np.where(is_positive & (space.low > 0), space.low, 1e-4 * high)
        uniform = np.where(is_positive, low * (high / low) ** shares, uniform)
    drawn = np.where(space.is_closed, uniform, _scattered(space, point, 1.5, random))
    return space.allowed_near(drawn, space.sizes(drawn))


def find_a_value(
    space: Space,
    samples: Samples,
    start: Floats,
    workers: int,
    is_endless: bool,
    random: np.random.Generator,
) -> Asking[bool]:
    """At the start, or else ever farther from it and anywhere in the box, by turns."""
    start = space.allowed_near(start, space.sizes(start))
    distances, axes = FIRST_DIFFERENCE * space.sizes(start), range(min(workers - 1, space.n))
    yield np.array([start, *(space.along(start, j, distances[j]) for j in axes)])
    for tries in itertools.count(0, workers):
        if samples.best or (tries > _BLIND_EVALUATIONS * (space.n + 1) and not is_endless):
            break
        yield np.array(
            [
                _anywhere(space, start, random)
                if k % 2
                else _scattered(space, start, min(0.05 * (k + 1), 3.0), random)
                for k in range(tries, tries + workers)
            ]
        )
    return samples.best is not None


def restart_points(
    space: Space, start: Floats, best: Floats, count: int, workers: int, random: np.random.Generator
) -> Floats:
    """Of which the best begins a descent: near the best point so far and anywhere, by turns."""
    if count % 2 == _TURN:
        return np.array([_anywhere(space, start, random) for _ in range(max(workers, space.n + 1))])
    spreads = 10 ** random.uniform(_NEAR, 0, workers)
    return np.array([_scattered(space, best, spread, random) for spread in spreads])


_TURN = 0
_NEAR = -0.7
