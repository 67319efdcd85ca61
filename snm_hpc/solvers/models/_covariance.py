"""Standard errors from a Jacobian that has errors of its own.

The covariance is s²(J'J)⁺, where s² is the sum of squares over the degrees of freedom. Each column
is first divided by its error, so that a singular value of about 1 could be error alone. Such
directions are not determined, and nor is any parameter that takes part in one.

The parameters stay on the constraints that are active, so J is taken within their null space. One
that takes part in an active inequality is treated like one on a bound.
"""

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.evaluation._uncertainty import Uncertainty, Verdict
from snm_hpc.solvers.search._ask_tell import Normals

_SIGNIFICANT = 3.0  # times its error
_LEAST_ERROR = 1e-12  # of a column, as a share of its norm
_ON_BOUND = 1e-3  # the distance, in errors that the parameter would have if it were the only one


def uncertainty_of(
    outcome: Outcome,
    jacobian: Floats,
    jacobian_errors: Floats,
    bounds: Floats,
    is_log: Flags,
    is_integer: Flags,
    normals: Normals | None = None,
) -> Uncertainty:
    """All is in the user's units, over all n parameters. A column of NaN is unknown."""
    x, (m, n) = outcome.x, jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0)
    errors = np.maximum(jacobian_errors, _LEAST_ERROR * norms)
    verdicts = _first_verdicts(outcome, norms, errors, bounds, is_integer, m)
    used = np.flatnonzero([verdict is Verdict.DETERMINED for verdict in verdicts])
    covariance, intervals = np.full((n, n), np.nan), np.full((n, 2), np.nan)
    groups = np.zeros(n, np.int64)
    held = np.empty((0, n)) if normals is None else np.vstack(normals)
    free = _null_space(held[:, used] / errors[used])
    inverse, groups[used], rank = _invert(jacobian[:, used] / errors[used], free)
    is_held = np.zeros(n, bool) | (normals is not None and normals.inequalities.any(axis=0))
    is_held[used] |= np.linalg.norm(free, axis=1) < 1e-12  # the equalities leave it no freedom
    # What a column that is missing would add to the others' errors cannot be known.
    is_incomplete = Verdict.UNKNOWN in verdicts
    is_alone = (groups > 0) & (np.bincount(groups)[groups] == 1)  # its column is mostly error
    groups = np.unique(np.append(0, groups * ~is_alone), return_inverse=True)[1][1:]
    for j in used:
        if is_held[j] and not groups[j]:
            verdicts[j] = Verdict.ON_BOUND
        elif groups[j]:
            verdicts[j] = Verdict.COMBINED
        elif m <= rank or is_incomplete or is_alone[j]:
            verdicts[j] = Verdict.UNKNOWN
    is_kept = np.array([verdicts[j] is Verdict.DETERMINED for j in used], bool)
    if (kept := used[is_kept]).size:
        from scipy.special import stdtrit

        unscaled = inverse[np.ix_(is_kept, is_kept)] / np.outer(errors[kept], errors[kept])
        assert outcome.residuals is not None
        variance = outcome.residuals @ outcome.residuals / (m - rank)
        covariance[np.ix_(kept, kept)] = variance * unscaled
        reach = np.outer(np.sqrt(covariance.diagonal()), [-1, 1]) * stdtrit(m - rank, 0.975)
        intervals = x[:, None] + reach
        with np.errstate(over="ignore"):
            intervals[is_log] = x[is_log, None] * np.exp(reach[is_log] / x[is_log, None])
    return Uncertainty(covariance, intervals, tuple(verdicts), groups, m - rank)


def _first_verdicts(
    outcome: Outcome, norms: Floats, errors: Floats, bounds: Floats, is_integer: Flags, m: int
) -> list[Verdict]:
    """Those that one column decides."""
    x, (low, high) = outcome.x, bounds.T
    gaps = np.minimum(x - low, high - x)
    with np.errstate(invalid="ignore"):
        is_near = gaps * norms <= _ON_BOUND * (outcome.value / m) ** 0.5
        is_near &= gaps <= 1e-6 * np.where(np.isfinite(high - low), high - low, np.abs(x))
    tests = {
        Verdict.FIXED: low == high,
        Verdict.INTEGER: is_integer,
        Verdict.UNUSED: norms == 0,
        Verdict.ON_BOUND: is_near | (gaps <= 1e-12 * np.abs(x)),
        Verdict.UNKNOWN: ~np.isfinite(norms + errors),
    }
    return [
        next((verdict for verdict, holds in tests.items() if holds[j]), Verdict.DETERMINED)
        for j in range(x.size)
    ]


def _null_space(rows: Floats) -> Floats:
    """An orthonormal basis, in columns."""
    rows = rows[rows.any(axis=1)]
    if not rows.size:
        return np.eye(rows.shape[1])
    _, singular, axes = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    return axes[np.sum(singular > 1e-6) :].T


def _invert(jacobian: Floats, free: Floats) -> tuple[Floats, Ints, int]:
    """(J'J)⁺ within the free directions, the groups of combined parameters, and the rank.

    Each column of the Jacobian has an error of 1.
    """
    n = len(free)
    if free.size == 0:
        return np.zeros((n, n)), np.zeros(n, np.int64), 0
    _, singular, axes = np.linalg.svd(np.linalg.qr(jacobian, mode="r") @ free)
    axes = axes @ free.T
    rank = int(np.sum(singular > _SIGNIFICANT))
    root = axes[:rank].T / singular[:rank]
    inverse, null = root @ root.T, axes[rank:].T @ axes[rank:]
    # An error of 1 in J turns the null space towards parameter j by up to √inverse[j, j].
    leaks = np.sqrt(inverse.diagonal()) * max(1.0, singular[rank:].max(initial=0))
    shares = np.sqrt(null.diagonal())
    is_combined = shares > np.minimum(leaks, 0.3)
    is_linked = np.abs(null) > np.maximum(np.outer(shares, leaks), np.outer(leaks, shares))
    is_linked = (is_linked | np.eye(n, dtype=bool)) & np.outer(is_combined, is_combined)
    labels = np.arange(1, n + 1)
    for _ in range(n):
        labels = np.where(is_linked, labels, n + 1).min(axis=1)
    return inverse, is_combined * (np.unique(labels, return_inverse=True)[1] + 1), rank
