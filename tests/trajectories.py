"""The runs whose points tests/data/trajectories.json holds, as commit 8efee23 visited them.

The objectives add and multiply in a fixed order, so every machine gives the same values.
"""

import hashlib
import math

import numpy as np

BLOCK = 100  # points a digest


def chain(x):
    total = 0.0
    for a, b in zip(x[:-1].tolist(), x[1:].tolist(), strict=True):
        total += 100 * (b - a * a) * (b - a * a) + (1 - a) * (1 - a)
    return total


def sawtooth(x):
    total = 0.0
    for j, a in enumerate(x.tolist()):
        total += (a - 0.1 * j) * (a - 0.1 * j) + 3 * abs(a - math.floor(a + 0.5))
    return total


def holed(x):
    return math.nan if x[0] > 1 else sawtooth(x)


MIXED = [(-2, 0.5), (1, 1), (None, 3), (0, None), (None, None)]
CASES = {
    "chain": (chain, {"bounds": [(-5, 5)] * 9, "max_evals": 6000}),
    "sawtooth": (sawtooth, {"bounds": [(-4, 6)] * 3, "max_evals": 6000}),
    "mixed bounds": (sawtooth, {"x0": [0.5, 1, -2, 0, 7], "bounds": MIXED, "max_evals": 4000}),
    "holed": (holed, {"x0": [4, 4], "bounds": (-5, 5), "max_evals": 3000}),
    "no budget": (chain, {"x0": [-1.2, 1]}),
    "options": (chain, {"x0": [0, 3, -1, 2], "max_evals": 3000, "beta": 2.5, "epsilon": 1e-5}),
    "one coordinate": (sawtooth, {"x0": [3.3], "max_evals": 1500}),
}
SEEDS = (0, 1)


def digests(points):
    blocks = (np.array(points[k : k + BLOCK]) for k in range(0, len(points), BLOCK))
    return [hashlib.sha256(block.astype("<f8").tobytes()).hexdigest()[:8] for block in blocks]
