"""Moves a function's optimum off the origin and the diagonal, and its valleys off the axes.

The function is evaluated at z = R (x - optimum) + anchor, where `anchor` is its own minimiser.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._jit import inlined, subroutine
from snm_hpc.compiled._vectors import dot

TRANSFORMS = ("none", "shift", "shift-rotate")
_MARGIN = 0.1  # of the box's width, kept clear of the optimum on each side
_BLOCK = 32


class Transform(NamedTuple):
    """R is a product of rounds: a shuffle, then one orthogonal matrix on each block of 32.

    That costs O(n log n), and after log32(n) + 1 rounds every coordinate depends on all others.
    """

    optimum: Floats
    anchor: Floats
    shuffles: Ints  # (rounds, n)
    blocks: Floats  # (rounds, size, size)


IDENTITY = Transform(np.empty(0), np.empty(0), np.empty((0, 0), np.int64), np.empty((0, 0, 0)))


def draw_transform(kind: str, bounds: Floats, anchor: Floats, seed: int) -> Transform:
    if kind == "none":
        return IDENTITY
    random, n = np.random.default_rng(seed), len(anchor)
    low, high = bounds.T
    optimum = low + (high - low) * random.uniform(_MARGIN, 1 - _MARGIN, n)
    if kind == "shift":
        return IDENTITY._replace(optimum=optimum, anchor=anchor)
    size = min(n, _BLOCK)
    rounds = 1 if n == size else math.ceil(math.log2(n) / math.log2(_BLOCK)) + 1
    shuffles = np.array([random.permutation(n) for _ in range(rounds)], np.int64)
    q, r = np.linalg.qr(random.standard_normal((rounds, size, size)))
    uniform = q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]  # QR alone is biased
    return Transform(optimum, anchor, shuffles, np.ascontiguousarray(uniform))


@inlined
def is_identity(transform: Transform) -> bool:
    return transform.optimum.size == 0


@inlined
def shifted(transform: Transform, j: int, value: float) -> float:
    """Coordinate j of z, where there is no rotation."""
    if is_identity(transform):
        return value
    return (value - transform.optimum[j]) + transform.anchor[j]


@subroutine
def apply_transform(transform: Transform, x: Floats, scratch: Floats) -> bool:
    """Leaves z at the start of `scratch`."""
    n = x.size
    z = scratch[:n]
    if len(transform.blocks) == 0:
        for j in range(n):
            z[j] = shifted(transform, j, x[j])
        return True
    for j in range(n):
        z[j] = x[j] - transform.optimum[j]
    for turn in range(len(transform.blocks)):
        _rotate(z, transform.shuffles[turn], transform.blocks[turn], scratch[n:])
    for j in range(n):
        z[j] += transform.anchor[j]
    return True


@inlined
def _rotate(z: Floats, shuffle: Ints, block: Floats, shuffled: Floats) -> None:
    n, size = z.size, len(block)
    for j in range(n):
        shuffled[j] = z[shuffle[j]]
    for first in range(0, n, size):
        if first + size > n:  # the last block overlaps its neighbour's result
            for j in range(n - size, first):
                shuffled[j] = z[j]
            first = n - size
        before, after = shuffled[first : first + size], z[first : first + size]
        for i in range(size):
            after[i] = dot(block[i], before)
