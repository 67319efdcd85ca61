"""The evaluations of one problem that are stored: its histories, and the ends of its runs."""

from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc.analysis._best import Best

_ALL = slice(None)
_HIGHEST = 1e100  # above it a value stands for a failure
_MOST_HISTORIES = 5
_MOST_ENDS = 200
_MOST_POINTS = 5000  # the lowest


class Cloud(NamedTuple):
    """Evaluations, best first.

    Attributes:
        heights: above the best value.
        is_lowest: the height is too small to count.
        ranges: of the parameters, on their own scales.
    """

    x: Floats
    heights: Floats
    is_lowest: Flags
    is_log: Flags
    ranges: Floats
    is_on_a_bound: Flags

    def only(self, kept: Flags, rows: Flags | slice = _ALL) -> "Cloud":
        columns = self.is_log[kept], self.ranges[kept], self.is_on_a_bound[kept]
        return Cloud(self.x[rows][:, kept], self.heights[rows], self.is_lowest[rows], *columns)

    def offsets(self, in_logs: Flags | bool = False) -> Floats:
        """From the best point, in ranges. NaN for a logarithm across 0."""
        best = self.x[0]
        with np.errstate(all="ignore"):
            ratios = np.log(self.x / best)
            linear = np.where(in_logs, best * ratios, self.x - best)
        return np.where(self.is_log, ratios, linear) / self.ranges


def cloud_of(best: Best, rows: Ints, bounds: Floats, is_on_a_bound: Flags) -> Cloud:
    """`rows` are the problem's runs, best first."""
    campaign, sign = best.campaign, best.function.sign
    keys = [campaign.key(row) for row in rows[:_MOST_ENDS]]
    points = [best.x[None], *(campaign.results.best_point(*key)[None] for key in keys)]
    values = [np.array([sign * best.value]), campaign.signed[rows[:_MOST_ENDS]]]
    with_history = rows[campaign.runs["history_id"][rows] != ""][:_MOST_HISTORIES]
    others = [key for key in map(campaign.key, with_history) if key != best.key]
    for history in (best.history, *(campaign.results.history(*key) for key in others)):
        if history is not None:
            points.append(history.x)
            values.append(sign * history.value)
    x, heights = np.concatenate(points), np.concatenate(values) - sign * best.value
    (kept,) = np.nonzero((heights >= 0) & (heights < _HIGHEST))  # lower: infeasible, or lucky
    kept = kept[np.argsort(heights[kept], kind="stable")][:_MOST_POINTS]
    descent = heights[kept[-1]]
    if keys:
        descent = sign * (campaign.results.trace(*keys[0]).f_best[0] - best.value)
    is_log = np.zeros(best.key.n, bool)
    is_log[: len(best.function.parameters)] = [p.scale == "log" for p in best.function.parameters]
    is_lowest = heights[kept] <= _negligible_height(best.value, descent)
    return Cloud(
        x[kept], heights[kept], is_lowest, is_log, _ranges(bounds, x[kept], is_log), is_on_a_bound
    )


def _negligible_height(best_value: float, descent: float) -> float:
    """About what a converged search leaves, also near 0 or behind a large constant."""
    return max(1e-9 * min(abs(best_value), descent), 1e-14 * min(descent, 1.0), 0.0)


def _ranges(bounds: Floats, x: Floats, is_log: Flags) -> Floats:
    """Where a side is open, the parameter's size stands in for its range."""
    with np.errstate(all="ignore"):
        widths = np.where(is_log, np.log(bounds[:, 1] / bounds[:, 0]), bounds[:, 1] - bounds[:, 0])
    sizes = np.where(is_log, 1.0, np.maximum(np.abs(x[0]), np.percentile(np.abs(x), 90, axis=0)))
    return np.where(np.isfinite(widths), widths, np.where(sizes > 0, sizes, 1.0))
