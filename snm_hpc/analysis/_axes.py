"""How figures look: one style for each method, and decade axes that cope with zero."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator, NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats

FLOOR = -16  # the decade at which smaller errors, zero among them, are drawn
SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a label is a $
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "snm-hpc",
    "pdf.fonttype": 42,
    "font.size": 9,
    "savefig.dpi": 200,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.9",
}
# Okabe and Ito's colours and then two of Tol's, made to stay apart for the colour-blind.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_COLOURS += ["#882255", "#332288"]
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^vDPX*<>h"
_PANEL = 3.2, 2.4  # inches
_LEGEND_ROW = 0.25


def style_of(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.4,
        **changes,
    }


def new_figure(
    panels: int, columns: int, methods: Sequence[str], panel: tuple[float, float] = _PANEL
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed in inches, since matplotlib's own layout would triple the time."""
    rows, width = math.ceil(panels / columns), max(panel[0] * columns, 5.0)
    names = [shortened(method) for method in methods]
    in_a_row = max(1, min(len(names), int(width / (0.7 + 0.08 * max(map(len, names))))))
    legend = _LEGEND_ROW * math.ceil(len(names) / in_a_row)
    height = panel[1] * rows + legend + 0.2
    figure = Figure(figsize=(width, height))
    margins = 0.75 / width, 0.5 / height, 1 - 0.2 / width, 1 - (legend + 0.35) / height
    figure.subplots_adjust(*margins, wspace=1.15 / panel[0], hspace=0.5)
    handles = [Line2D([], [], **style_of(index)) for index in range(len(names))]
    key = figure.legend(handles, ["?"] * len(names), loc="upper center", ncols=in_a_row)
    key.set_frame_on(False)
    for text, name in zip(key.get_texts(), names, strict=True):
        text.set_text(name)  # set afterwards: legend() would hide a label that starts with _
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]


def shortened(label: str) -> str:
    return label if len(label) <= 32 else label[:31] + "…"


def decades(values: ArrayLike) -> Floats:
    """log10, no lower than the floor. What is not finite is not drawn."""
    logs = np.log10(np.maximum(values, 10.0**FLOOR))
    return np.where(np.isfinite(logs), logs, np.nan)


def label_decades(axes: Axes, which: str) -> None:
    """Call this after drawing."""
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_data_interval()
    low, high = (math.floor(low), math.ceil(high)) if low <= high else (0, 1)
    high = max(high, low + 1)
    margin = 0.04 * (high - low)
    getattr(axes, f"set_{which}lim")(low - margin, high + margin)
    ticks = MaxNLocator(5, integer=True, steps=[1, 2, 4, 6, 8, 10]).tick_values(low, high)
    axis.set_ticks(range(low, high + 1, max(1, round(ticks[1] - ticks[0]))))
    axis.set_major_formatter(FuncFormatter(_decade_name))


def log_scale(axes: Axes, which: str) -> None:
    """matplotlib's own labels are formulas, which are switched off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power_name(math.log10(value))))
    axis.set_minor_formatter(NullFormatter())


def write_out_ticks(figure: Figure) -> None:
    """So that no axis has an offset or a factor in its corner, as in 1e-6+2.246424e1."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(_WrittenOut())


class _WrittenOut(Formatter):
    """Each tick with the digits that tell it from the next."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        size = max(map(abs, values), default=0.0)
        step = abs(values[1] - values[0]) if len(values) > 1 else size
        if not step:
            return [self(value) for value in values]
        last = math.floor(math.log10(step) + 1e-3)
        last -= abs(step / 10.0**last - round(step / 10.0**last)) > 0.1  # a step of 2.5
        if 1e-3 <= size < 1e6:
            return [f"{value:z.{max(-last, 0)}f}" for value in values]
        digits = math.floor(math.log10(size)) - last + 1
        return [f"{value:.{digits}g}" if abs(value) > step / 100 else "0" for value in values]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}"


def _decade_name(decade: float, _: int) -> str:
    if decade <= FLOOR:
        return f"≤1e{FLOOR}"
    return _power_name(decade)


def _power_name(decade: float) -> str:
    return f"{10.0**decade:g}" if -2 <= decade <= 3 else f"1e{decade:.0f}"
