"""The figures of the report's first screen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snm_hpc.analysis._axes import decades, label_decades, new_figure, shortened, style_of
from snm_hpc.analysis._calibration import Calibration
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._figures import Plot
from snm_hpc.analysis._ranking import Ranking
from snm_hpc.analysis._statistics import TARGETS, share_reached
from snm_hpc.analysis._time_tables import costs_to_reach

_AGREEING = 2e-3  # of the best value: the least that the axis of final values reaches to each side
_MOST_CURVES = 40
_MOST_PARAMETERS = 20


def critical_difference(ranking: Ranking) -> Plot:
    """Each method is a row, so that long labels and many methods stay apart."""
    means, count = ranking.ranks.mean(axis=0), len(ranking.methods)
    groups, names = _groups(ranking), [shortened(method) for method in ranking.methods]
    height, margin = 0.65 + 0.22 * count + 0.12 * len(groups), 0.25 + 0.075 * max(map(len, names))
    figure = Figure(figsize=(5.6, height))
    figure.subplots_adjust(margin / 5.6, 0.05 / height, 0.97, 1 - 0.48 / height)
    axes, top = figure.add_subplot(), -0.55 * len(groups) - 0.6
    for place, (first, last) in enumerate(groups):
        ends = [means[first] - 0.006 * count, means[last] + 0.006 * count]
        axes.plot(ends, [top + 0.5 + 0.55 * place] * 2, "k", linewidth=3.5, solid_capstyle="round")
    for row, mean in enumerate(means):
        axes.plot([0, mean, mean], [row, row, top], color="0.45", linewidth=0.9)
        axes.plot(mean, row, "o", color="#0072B2")
    axes.set(xlim=(0.9, count + 0.1), ylim=(count - 0.5, top), xlabel="mean rank (1 is best)")
    axes.set_yticks(range(count), names)
    axes.xaxis.set(
        ticks_position="top", label_position="top", major_locator=MaxNLocator(integer=True)
    )
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(False)
    caption = "Critical-difference diagram. A bar joins methods that do not differ significantly."
    return Plot("critical-difference", caption, figure)


def _groups(ranking: Ranking) -> list[tuple[int, int]]:
    """The first and last of each longest row of methods without a significant difference."""
    methods, groups = ranking.methods, [(0, 0)]
    differ = {frozenset(pair) for pair in ranking.clear_pairs}
    for first in range(len(methods)):
        last = first
        while last + 1 < len(methods) and not any(
            frozenset((method, methods[last + 1])) in differ for method in methods[first : last + 1]
        ):
            last += 1
        if last > max(first, groups[-1][1]):
            groups.append((first, last))
    return groups[1:]


def pooled_run_lengths(campaign: Campaign, problems: list[tuple[str, int]]) -> Plot:
    figure, panels = new_figure(2, 2, campaign.methods, panel=(5.8, 3.7))
    for axes, cost in zip(panels, ("evaluations", "cpu_seconds"), strict=True):
        for index, method in enumerate(campaign.methods):
            rows = np.concatenate([campaign.rows(*problem, method) for problem in problems])
            if rows.size:
                unit = campaign.runs["n"][rows] if cost == "evaluations" else np.ones(rows.size)
                first = 1.0 if cost == "evaluations" else 1e-5
                grid = np.geomspace(
                    first, max((campaign.runs[cost][rows] / unit).max(), first), 200
                )
                costs = costs_to_reach(campaign, rows, cost, TARGETS) / unit[:, None]
                style = style_of(index, linewidth=2, markersize=6)
                axes.plot(decades(grid), share_reached(costs, grid), markevery=[-1], **style)
        label_decades(axes, "x")
        name = "evaluations / n" if cost == "evaluations" else "CPU seconds"
        axes.set(ylim=(-0.02, 1.02), xlabel=name, ylabel="share of targets reached")
    caption = (
        f"Run lengths over {len(problems)} problems, all restarts and 51 targets from 1e2 down to "
        "1e-8. Higher is better. A marker shows where a method's longest run ended."
    ).replace(" 1 problems", " 1 problem")
    return Plot("run-lengths-pooled", caption, figure)


def calibration_plot(calibration: Calibration) -> Plot:
    campaign, is_sample = calibration.campaign, len(calibration.rows) > 1
    shares = calibration.shares(calibration.best_runs)[:, :_MOST_PARAMETERS]
    has_spread = is_sample and not np.isnan(shares).all()
    count = 1 + is_sample + has_spread
    figure, panels = new_figure(count, count, campaign.methods, panel=(3.9, 3.0))
    _convergence(panels[-1], calibration)
    caption = "How far each run was from the best value, by its evaluations."
    if is_sample:
        _final_values(panels[0], calibration)
        caption = f"The runs' final values, best first; a plateau is runs that agree. {caption}"
    if has_spread:
        axes = panels[1]
        for others in shares[1:]:
            axes.plot(others, range(shares.shape[1]), "o", color="0.6")
        axes.plot(shares[0], range(shares.shape[1]), "k|", markersize=14, markeredgewidth=2)
        names = [name if len(name) < 12 else name[:10] + "…" for name in calibration.values]
        axes.set_yticks(range(shares.shape[1]), names[: shares.shape[1]])
        axes.set_xticks([0, 0.5, 1], ["low", "", "high"])
        axes.set(
            xlim=(-0.05, 1.05), ylim=(shares.shape[1] - 0.5, -0.5), xlabel="between its bounds"
        )
        axes.set_title(f"The best run (|) and the next {len(shares) - 1}")
    return Plot(f"calibration-{calibration.title}", caption, figure)


def _final_values(axes: Axes, calibration: Calibration) -> None:
    campaign, rows = calibration.campaign, calibration.rows
    values, labels = campaign.results.runs["f_best"][rows], campaign.runs["method"][rows]
    is_wide = values.min() > 0 and values.max() > 100 * values.min()
    margin = _AGREEING * abs(values[0]) - np.ptp(values) / 2
    for index, method in enumerate(campaign.methods):
        (places,) = (labels == method).nonzero()
        style = style_of(index, linestyle="", markersize=5)
        axes.plot(places + 1, decades(values[places]) if is_wide else values[places], **style)
    if is_wide:
        label_decades(axes, "y")
    elif margin > 0:  # runs that agree should look it, whatever their last digits
        axes.set_ylim(values.min() - margin, values.max() + margin)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Final values", xlabel="run, best first")


def _convergence(axes: Axes, calibration: Calibration) -> None:
    campaign, rows = calibration.campaign, calibration.rows
    best = min(
        campaign.sign(calibration.function) * calibration.best.value, campaign.signed[rows[0]]
    )
    least = 1e-9 * abs(best)  # the best run itself ends at a gap of 0
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_CURVES).astype(int))]:
        trace, index = campaign.trace(row), campaign.methods.index(campaign.runs["method"][row])
        counts = np.append(trace.evaluations, campaign.runs["evaluations"][row])
        gaps = decades(np.maximum(np.append(trace.f_best, trace.f_best[-1]) - best, least))
        style = style_of(index, linewidth=1)
        axes.plot(decades(counts), gaps, drawstyle="steps-post", markevery=[-1], **style)
    label_decades(axes, "x")
    label_decades(axes, "y")
    axes.set(title="Convergence", xlabel="evaluations", ylabel="gap to the best value")
