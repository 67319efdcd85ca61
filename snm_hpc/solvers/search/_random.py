"""Random numbers whose whole state is one array, so that a checkpoint holds it."""

import numpy as np

from snm_hpc._arrays import Ints
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record


class Generator(Record):
    word: np.uint64


@inlined
def uniform(generator: Generator) -> float:
    """In [0, 1), by SplitMix64."""
    generator.word += np.uint64(0x9E3779B97F4A7C15)
    z = generator.word
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def random_sign(generator: Generator) -> float:
    return 1.0 if uniform(generator) < 0.5 else -1.0


@inlined
def below(generator: Generator, count: int) -> int:
    return int(uniform(generator) * count)


@inlined
def draw_distinct(generator: Generator, pool: Ints, chosen: Ints, count: int) -> None:
    """Draw `count` members of `pool` without replacement. Reorders the pool."""
    for k in range(count):
        other = k + below(generator, pool.size - k)
        pool[k], pool[other] = pool[other], pool[k]
        chosen[k] = pool[k]
