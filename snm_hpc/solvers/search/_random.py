"""Random numbers whose whole state is one array, so that a checkpoint holds it."""

import math

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record


class Generator(Record):
    word: np.uint64


_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def new_key(generator: Generator) -> np.uint64:
    """64 random bits, by SplitMix64."""
    generator.word += _STRIDE
    return _scrambled(generator.word)


@inlined
def _scrambled(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(generator: Generator) -> float:
    """In [0, 1)."""
    return np.int64(new_key(generator) >> np.uint64(11)) * 2.0**-53


def first_uniforms(seed: int, count: int) -> Floats:
    """For Python: what `uniform` gives in turn for a new generator, with nothing to compile."""
    words = np.arange(1, count + 1, dtype=np.uint64) * _STRIDE + np.uint64(seed)
    return (_scrambled(words) >> np.uint64(11)) * 2.0**-53  # type: ignore[arg-type, return-value]


@inlined
def fill_normal(target: Floats, key: np.uint64) -> None:
    """Nearly standard normal: each is a sum of four uniform numbers, which vectorises.

    Entry j depends on key + j alone, so a vector can be drawn again in place of being kept.
    """
    low_bits = np.uint64(0xFFFF)
    for j in range(target.size):
        bits = _scrambled((key + np.uint64(j)) * _STRIDE)
        total = (bits & low_bits) + (bits >> np.uint64(16) & low_bits)
        total += (bits >> np.uint64(32) & low_bits) + (bits >> np.uint64(48))
        target[j] = (np.int32(total) - 131070) * (math.sqrt(3.0) / 65536)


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
