"""Points from which to descend, when the given start has no value or has led to a minimum."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.least_squares._space import Space


def scattered(space: Space, point: Floats, spread: float, random: np.random.Generator) -> Floats:
    """Each parameter times a random factor, or shifted if it is 0, a logarithm or an integer."""
    draws, sizes = spread * random.standard_normal(space.n), space.sizes(point)
    is_shifted = space.is_log | space.is_integer | (sizes != np.abs(point))
    is_shifted |= random.random() < 0.25  # which can change signs
    moved = np.where(is_shifted, point + draws * sizes, point * np.exp(np.clip(draws, -20, 20)))
    inside = np.clip(moved, space.low, space.high)
    return space.place(
        np.where(moved == inside, moved, point + random.random(space.n) * (inside - point))
    )


def anywhere(space: Space, point: Floats, random: np.random.Generator) -> Floats:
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
    return space.place(np.where(space.is_closed, uniform, scattered(space, point, 1.5, random)))
