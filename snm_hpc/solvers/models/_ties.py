"""The uncertainty of tied parameters, from that of the others: the delta method."""

from collections.abc import Callable, Mapping

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._uncertainty import Uncertainty, Verdict

_STEP = 1e-3  # of a standard error
_HELD = (Verdict.FIXED, Verdict.INTEGER)

Ties = Mapping[int, Callable[[Floats], float]]


def with_tied_parameters(uncertainty: Uncertainty, x: Floats, ties: Ties) -> Uncertainty:
    """One that depends on a parameter without an error has none itself."""
    from scipy.special import stdtrit

    verdicts, tied = list(uncertainty.verdicts), list(ties)
    is_known = np.array([verdict == Verdict.DETERMINED for verdict in verdicts])
    steps = np.where(is_known, _STEP * uncertainty.standard_errors, 0.0)
    slopes = np.eye(x.size)  # of each parameter by the searched ones
    for j in (j for j, verdict in enumerate(verdicts) if verdict not in _HELD):
        step = steps[j] or 1e-6 * (abs(x[j]) or 1.0)
        rise = _tied_at(x, j, step, ties) - _tied_at(x, j, -step, ties)
        slopes[tied, j] = rise[tied] / (2 * step)
    is_open = np.array([v != Verdict.DETERMINED and v not in _HELD for v in verdicts])
    for j in tied:
        is_clear = np.isfinite(slopes[j]).all() and not slopes[j, is_open].any()
        is_constant = is_clear and not slopes[j, is_known].any()
        verdicts[j] = (
            Verdict.FIXED if is_constant else Verdict.DETERMINED if is_clear else Verdict.UNKNOWN
        )
    known = slopes[:, is_known]
    covariance = known @ uncertainty.covariance[np.ix_(is_known, is_known)] @ known.T
    is_blank = np.array([verdict != Verdict.DETERMINED for verdict in verdicts])
    covariance[is_blank, :] = covariance[:, is_blank] = np.nan
    reach = stdtrit(uncertainty.degrees_of_freedom, 0.975) * np.sqrt(np.diagonal(covariance)[tied])
    intervals = uncertainty.intervals.copy()
    intervals[tied] = np.column_stack([x[tied] - reach, x[tied] + reach])
    return uncertainty._replace(
        covariance=covariance, intervals=intervals, verdicts=tuple(verdicts)
    )


def _tied_at(x: Floats, j: int, step: float, ties: Ties) -> Floats:
    moved = x.copy()
    moved[j] += step
    for k, tie in ties.items():
        moved[k] = tie(moved)
    return moved
