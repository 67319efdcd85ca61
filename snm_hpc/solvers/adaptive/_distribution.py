"""The normal distribution of the evolution strategy: mean + σ · scales · M z, with z standard.

It adapts M in place of a covariance, and so decomposes none. Up to `_LARGEST_DENSE` coordinates it
is the MA-ES of Beyer and Sendhoff (2017), with negative weights for the worse half. Above, M is the
limited-memory product of Loshchilov, Glasmachers and Beyer (2019).

Samples come in mirrored pairs, ±z. A pair's z is drawn again from its key in place of being kept.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy, dot, fill, mix, scale, zero_vectors
from snm_hpc.solvers.search._random import fill_normal

_LARGEST_DENSE = 90  # M then takes 64 kB, and a sample about a microsecond


class DistributionState(Record):
    is_dense: bool
    generations: int
    key: np.uint64  # of this generation's random numbers
    sigma: float


class Distribution(NamedTuple):
    state: DistributionState
    mean: Floats
    scales: Floats
    path: Floats  # the evolution path, in the space of z
    matrix: Floats  # dense: the transpose of M; else one direction a row
    updated: Floats  # dense only
    normal: Floats  # z
    step: Floats  # M z
    total: Floats  # the weighted sum of the parents' z


def rows_at(n: int) -> int:
    """Of the matrix. The usual 4 + 3 ln n directions, but fewer where memory gets dear."""
    return n if n <= _LARGEST_DENSE else min(4 + int(3 * math.log(n)), max(10, 4_000_000 // n))


def new_distribution(n: int) -> Distribution:
    is_dense = n <= _LARGEST_DENSE
    mean, scales, path, normal, step, total = zero_vectors(6, n)
    matrix, updated = np.zeros((rows_at(n), n)), np.zeros((n if is_dense else 0, n))
    state = DistributionState(is_dense=is_dense)
    return Distribution(state, mean, scales, path, matrix, updated, normal, step, total)


@inlined
def reset_shape(distribution: Distribution, sigma: float) -> None:
    distribution.state.sigma, distribution.state.generations = sigma, 0
    fill(distribution.path, 0.0)
    for row in range(len(distribution.matrix)):
        fill(distribution.matrix[row], 0.0)
        distribution.matrix[row, row] = distribution.state.is_dense


@inlined
def draw_step(distribution: Distribution, pair: int) -> None:
    _draw_normal(distribution, pair)
    _multiply(distribution, distribution.normal)


@inlined
def adapt(distribution: Distribution, weights: Floats) -> None:
    """Member 2k of the generation was +z of pair k. The positive weights sum to 1."""
    state, total, path = distribution.state, distribution.total, distribution.path
    n, squares = path.size, 0.0
    fill(total, 0.0)
    for pair in range(weights.size // 2):
        plus, minus = max(weights[2 * pair], 0.0), max(weights[2 * pair + 1], 0.0)
        squares += plus * plus + minus * minus
        _draw_normal(distribution, pair)
        mix(total, 1.0, distribution.normal, plus - minus)
    _multiply(distribution, total)
    for k in range(n):
        distribution.mean[k] += state.sigma * distribution.scales[k] * distribution.step[k]

    parents = 1.0 / squares  # μ_eff
    rate = (parents + 2.0) / (n + parents + 5.0) if state.is_dense else 2.0 * weights.size / n
    rate = rate if state.is_dense else min(rate, 0.5)
    _extend_path(path, total, parents, rate)
    if state.is_dense:
        _adapt_matrix(distribution, weights, parents)
    else:  # each direction is a path too, with a memory four times that of the one before
        for row in range(len(distribution.matrix)):
            row_rate = min(weights.size / n, 0.5) / 4.0**row
            _extend_path(distribution.matrix[row], total, parents, row_rate)
    growth = 0.5 * rate * (dot(path, path) / n - 1.0)
    state.sigma = min(state.sigma * math.exp(min(growth, 1.0)), 1e100)
    state.generations += 1


@inlined
def _draw_normal(distribution: Distribution, pair: int) -> None:
    normal = distribution.normal
    fill_normal(normal, distribution.state.key + np.uint64(pair * normal.size))


@inlined
def _multiply(distribution: Distribution, normal: Floats) -> None:
    """step = M · normal"""
    matrix, step, n = distribution.matrix, distribution.step, normal.size
    if distribution.state.is_dense:
        fill(step, 0.0)
        for row in range(n):
            mix(step, 1.0, matrix[row], normal[row])
        return
    copy(normal, step, n)
    rate = 1.0 / n
    for row in range(min(distribution.state.generations, len(matrix))):
        mix(step, 1.0 - rate, matrix[row], rate * dot(matrix[row], step))
        rate /= 1.5


@inlined
def _extend_path(path: Floats, total: Floats, parents: float, rate: float) -> None:
    mix(path, 1.0 - rate, total, math.sqrt(parents * rate * (2.0 - rate)))


@inlined
def _adapt_matrix(distribution: Distribution, weights: Floats, parents: float) -> None:
    """M ← M (I + ½ c₁ (p pᵀ - I) + ½ c_μ Σ w (z zᵀ - I))"""
    matrix, updated, normal = distribution.matrix, distribution.updated, distribution.normal
    n, negative = normal.size, 0.0
    c_one = 2.0 / ((n + 1.3) ** 2 + parents)
    c_mu = min(2.0 * (parents - 1.75 + 1.0 / parents) / ((n + 2.0) ** 2 + parents), 1.0 - c_one)
    for weight in weights:
        negative -= min(weight, 0.0)
    negative_sum = min(1.0 + c_one / c_mu, 0.5 / (n * c_mu))  # more could make M singular
    for row in range(n):
        copy(matrix[row], updated[row], n)
        scale(updated[row], 1.0 - 0.5 * (c_one + c_mu * (1.0 - negative_sum)))
    for pair in range(-1, weights.size // 2):
        if pair < 0:
            copy(distribution.path, normal, n)
            share = 0.5 * c_one
        else:
            _draw_normal(distribution, pair)
            share, shrinking = 0.0, negative_sum / negative * n / (dot(normal, normal) + 1e-300)
            for weight in weights[2 * pair : 2 * pair + 2]:
                share += 0.5 * c_mu * weight * (1.0 if weight > 0.0 else shrinking)
        _multiply(distribution, normal)
        for row in range(n):
            mix(updated[row], 1.0, distribution.step, share * normal[row])
    for row in range(n):
        copy(updated[row], matrix[row], n)
