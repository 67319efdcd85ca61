"""The figures of a fit: the simulation over the measurements, residuals and correlations."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from snm_hpc._arrays import Floats
from snm_hpc.analysis._axes import log_scale, shortened
from snm_hpc.analysis._figures import Plot
from snm_hpc.analysis._fit import Fit
from snm_hpc.problems._measurements import Curve, x_in_words

_WIDTH = 11.8  # inches, which fill the page
_MOST_PANELS = 24
_MOST_MARKERS = 400  # in a panel; more are drawn small, as a picture, and without error bars
_MOST_CORRELATED = 15
_SIMULATED, _MEASURED = "#D55E00", "#0B3C5D"


def fit_plot(fit: Fit) -> Iterator[Plot]:
    if fit.measurements is None:
        return
    curves, note = _curves(fit)
    measured, sigma = fit.measurements.measured, fit.measurements.sigma
    simulated = fit.measurements.simulated(fit.residuals)
    figure, panels = _panels(len(curves), *((5.8, 3.6) if len(curves) == 1 else (_WIDTH, 2.3)))
    for axes, curve in zip(panels, curves, strict=True):
        rows, block = curve.indices, curve.block
        has_bars = block.has_sigma and rows.size <= _MOST_MARKERS
        if has_bars:
            axes.errorbar(curve.x, measured[rows], sigma[rows], fmt="none", ecolor="0.6", lw=0.8)
        axes.plot(curve.x, measured[rows], label="measured", **_markers(rows.size))
        line: dict[str, Any] = {"marker": "_" if rows.size == 1 else "", "markersize": 14}
        axes.plot(curve.x, simulated[rows], color=_SIMULATED, lw=1.4, label="fit", **line)
        if block.transform.startswith("log") and _spans_decades(measured[rows], 1):
            log_scale(axes, "y")
        _label(axes, curve, block.y_name)
    panels[0].legend(frameon=False)
    bars = ", with bars of one sigma" * bool(fit.measurements.has_sigma.any())
    caption = f"The best point's simulation, at the measured x, over the measurements{bars}.{note}"
    yield Plot(f"fit-{fit.title}", caption, figure)


def residuals_plot(fit: Fit) -> Iterator[Plot]:
    """All panels have one scale, so that a series that fits badly stands out."""
    curves, note = _curves(fit)
    figure, panels = _panels(max(len(curves), 1), _WIDTH, 2.0)
    reach = 1.1 * float(np.abs(fit.residuals).max()) or 1.0
    for axes in panels:
        axes.axhline(0, color=_SIMULATED, lw=1)
        axes.set_ylim(-reach, reach)
    for axes, curve in zip(panels, curves, strict=False):
        axes.plot(curve.x, fit.residuals[curve.indices], **_markers(curve.indices.size))
        if curve.block.has_sigma:
            axes.axhspan(-curve.block.weight, curve.block.weight, color="0.92", lw=0, zorder=0)
        _label(axes, curve, "residual")
    caption = "The residuals. A trend or a wave is something that the model lacks."
    if curves:
        caption += " Above 0, the simulation is too high."
        caption += " The band is one sigma." * any(c.block.has_sigma for c in curves) + note
    else:
        panels[0].plot(fit.residuals, **_markers(fit.residuals.size))
        panels[0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panels[0].set(xlabel="index", ylabel="residual")
    yield Plot(f"residuals-{fit.title}", caption, figure)


def correlations_plot(fit: Fit) -> Iterator[Plot]:
    names, matrix = fit.correlations(_MOST_CORRELATED)
    if (count := len(names) - 1) < 1:
        return
    names = [shortened(name) for name in names]
    margin, side = 0.3 + 0.075 * max(map(len, names)), count * (0.7 if count < 6 else 0.5)
    width, height = margin + side + 0.1, 0.75 * margin + 0.7 * side + 0.2
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(margin / width, 0.75 * margin / height, 0.99, 1 - 0.1 / height)
    axes, below = figure.add_subplot(), np.where(np.tri(count, dtype=bool), matrix[1:, :-1], np.nan)
    axes.pcolormesh(below, cmap="RdBu_r", vmin=-1, vmax=1, edgecolors="white", linewidth=1)
    for row, column in zip(*np.tril_indices(count), strict=True):
        value = below[row, column]
        text = f"{value:z.{2 if abs(value) < 0.995 else 3}f}"
        colour = "white" if abs(value) > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour)
    places = np.arange(count) + 0.5
    axes.set_xticks(places, names[:-1], rotation=40, ha="right", rotation_mode="anchor")
    axes.set_yticks(places, names[1:])
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    caption = fit.correlations_table(0).caption
    if len(fit.correlations(_MOST_CORRELATED + 1)[0]) > len(names):
        caption += f" These are the {len(names)} most strongly correlated parameters."
    yield Plot(f"correlation-map-{fit.title}", caption, figure)


def _curves(fit: Fit) -> tuple[list[Curve], str]:
    """Of too many, those with the largest χ², and a sentence that says so."""
    curves = list(fit.measurements.curves()) if fit.measurements else []
    if len(curves) <= _MOST_PANELS:
        return curves, ""
    worst = np.argsort([-np.sum(fit.residuals[curve.indices] ** 2) for curve in curves])
    note = f" These are the {_MOST_PANELS} of {len(curves):,} series with the largest χ²."
    return [curves[k] for k in sorted(worst[:_MOST_PANELS])], note


def _panels(count: int, width: float, panel_height: float) -> tuple[Figure, list[Axes]]:
    columns = min(range(min(count, 4), min(count, 3) - 1, -1), key=lambda k: math.ceil(count / k))
    columns = 3 if count in (5, 6, 9) else columns
    rows = math.ceil(count / columns)
    height = rows * panel_height + 0.1
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.9 / width, 0.5 / height, 1 - 0.2 / width, 1 - 0.28 / height)
    figure.subplots_adjust(wspace=0.1 * columns, hspace=0.85 / (panel_height - 0.8))
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _markers(count: int) -> dict[str, Any]:
    is_many = count > _MOST_MARKERS
    style = {"color": _MEASURED, "linestyle": "", "marker": "o", "markeredgewidth": 0}
    return style | {"markersize": 1.5 if is_many else 4, "rasterized": is_many}


def _label(axes: Axes, curve: Curve, y_name: str) -> None:
    block = curve.block
    axes.set(xlabel=shortened(block.x_name), ylabel=shortened(y_name))
    axes.set_title(shortened(curve.name or f"{block.y_name} in {block.file}"), fontsize=9.5)
    if block.x_kind == "date":
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif block.x_kind == "time":
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 1.8, 3, 3.6, 6, 7.2, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: x_in_words(x, "time")))
    elif block.x_kind == "row":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif _spans_decades(curve.x, 2) and np.median(curve.x) < 0.15 * curve.x.max():
        log_scale(axes, "x")


def _spans_decades(values: Floats, decades: int) -> bool:
    return bool(values.min() > 0 and values.max() > 10**decades * values.min())
