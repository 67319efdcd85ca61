"""The report's figures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snm_hpc._arrays import Floats, Ints
from snm_hpc.analysis._axes import decades, label_decades, new_figure, shortened, style_of
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._statistics import TARGETS, share_reached, value_at
from snm_hpc.analysis._time_tables import costs_to_reach

_COSTS = {"cpu_seconds": "CPU seconds", "evaluations": "evaluations"}
_GRID_POINTS = 80
_BAND = "Lines are medians over the restarts, and bands span the middle half."


class Plot(NamedTuple):
    name: str  # becomes a file name
    caption: str
    figure: Figure


def error_against_n(campaign: Campaign) -> Iterator[Plot]:
    functions = [f for f in campaign.dimensions if _dimensions_run(campaign, f)]
    if not functions:
        return
    columns = 4 if len(functions) > 9 or len(functions) == 4 else min(len(functions), 3)
    figure, panels = new_figure(len(functions), columns, campaign.methods)
    errors = campaign.runs["f_best"] - campaign.floors
    for axes, function in zip(panels, functions, strict=True):
        dimensions = _dimensions_run(campaign, function)
        for index, method in enumerate(campaign.methods):
            cells = {n: campaign.rows(function, n, method) for n in dimensions}
            if ns := [n for n, rows in cells.items() if rows.size]:
                quartiles = np.transpose([_quartiles(errors[cells[n]]) for n in ns])
                _draw_band(axes, np.log10(ns), quartiles, index, every=1)
        label_decades(axes, "y")
        ticks = _spread(dimensions, 4)
        axes.set_xticks(np.log10(ticks), [str(n) for n in ticks])
        axes.set(title=shortened(function), xlabel="n", ylabel=_error_name(campaign, function))
    yield Plot("error-against-n", f"Final error against n. {_BAND}", figure)


def run_lengths(campaign: Campaign) -> Iterator[Plot]:
    dimensions = _spread(sorted(set(campaign.runs["n"][~campaign.is_failed].tolist())), 3)
    if not dimensions:
        return
    figure, panels = _cost_panels(campaign, dimensions)
    for axes, cost, n in panels:
        for index, method in enumerate(campaign.methods):
            rows = np.concatenate([campaign.rows(f, n, method) for f in campaign.dimensions])
            if rows.size:
                grid = _grid(campaign, rows, cost)
                shares = share_reached(costs_to_reach(campaign, rows, cost, TARGETS), grid)
                axes.plot(decades(grid), shares, markevery=[-1], **style_of(index))
        label_decades(axes, "x")
        axes.set(ylim=(-0.03, 1.03), ylabel="share of targets reached")
    caption = (
        "Run-length distributions (data profiles) over all functions, restarts and 51 targets "
        "from 1e2 down to 1e-8. A marker shows where a method's longest run ended."
    )
    yield Plot("run-lengths", caption, figure)


def convergence(campaign: Campaign, function: str) -> Iterator[Plot]:
    dimensions = _spread(_dimensions_run(campaign, function), 3)
    if not dimensions:
        return
    figure, panels = _cost_panels(campaign, dimensions)
    for axes, cost, n in panels:
        for index, method in enumerate(campaign.methods):
            if (rows := campaign.rows(function, n, method)).size:
                grid, traces = _grid(campaign, rows, cost), map(campaign.trace, rows)
                values = np.array([value_at(trace, getattr(trace, cost), grid) for trace in traces])
                quartiles = _quartiles(values - campaign.floors[rows, None])
                _draw_band(axes, decades(grid), quartiles, index, every=[-1])
        label_decades(axes, "x")
        label_decades(axes, "y")
        axes.set_ylabel(_error_name(campaign, function))
    yield Plot(f"convergence-{function}", f"Convergence on {function}. {_BAND}", figure)


def _cost_panels(
    campaign: Campaign, dimensions: list[int]
) -> tuple[Figure, list[tuple[Axes, str, int]]]:
    places = [(cost, n) for cost in _COSTS for n in dimensions]
    figure, panels = new_figure(len(places), max(len(dimensions), 2), campaign.methods)
    for axes, (cost, n) in zip(panels, places, strict=True):
        axes.set(title=f"n = {n}", xlabel=_COSTS[cost])
    return figure, [(axes, *place) for axes, place in zip(panels, places, strict=True)]


def _dimensions_run(campaign: Campaign, function: str) -> list[int]:
    return [
        n
        for n in campaign.dimensions[function]
        if any(campaign.rows(function, n, method).size for method in campaign.methods)
    ]


def _spread(dimensions: list[int], most: int) -> list[int]:
    """The smallest, the largest, and those nearest to equal steps of log n between them."""
    if len(dimensions) <= most:
        return dimensions
    logs = np.log(dimensions)
    places = {
        int(np.abs(logs - wanted).argmin()) for wanted in np.linspace(logs[0], logs[-1], most)
    }
    return [dimensions[place] for place in sorted(places)]


def _grid(campaign: Campaign, rows: Ints, cost: str) -> Floats:
    first = 1.0 if cost == "evaluations" else 1e-5
    return np.geomspace(first, max(campaign.runs[cost][rows].max(), first), _GRID_POINTS)


def _quartiles(errors: Floats) -> Floats:
    """In decades, down the first axis. A run without a value ranks worst."""
    logs = np.nan_to_num(decades(errors), nan=1e9)
    quartiles = np.percentile(logs, [25, 50, 75], axis=0)
    return np.where(quartiles < 400, quartiles, np.nan)


def _draw_band(axes: Axes, x: Floats, quartiles: Floats, index: int, every: object) -> None:
    low, median, high = quartiles
    style = style_of(index)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.plot(x, median, markevery=every, **style)


def _error_name(campaign: Campaign, function: str) -> str:
    return "error" if campaign.knows_optimum(function) else "gap to the best seen"
