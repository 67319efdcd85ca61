"""A user's measurements. Whatever is wrong with them is found here, before any evaluation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats, Ints
from snm_hpc._errors import InputError
from snm_hpc.problems._measurements import TRANSFORMS, Block
from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs.observations._sides import DOUBTFUL_DATE, Axis, Side, groups_of
from snm_hpc.programs.tables._files import text_in
from snm_hpc.programs.tables._header import Key
from snm_hpc.programs.tables._search import Wanted
from snm_hpc.programs.tables._table import Table


class Measured(NamedTuple):
    """A block, and what matching it needs.

    Attributes:
        places: of each row in its series, from 0. Gaps count, since rows may pair in order.
        lengths: of each series, with its gaps.
        is_shifted: see `Times`.
    """

    block: Block
    places: Ints
    lengths: list[int]
    is_shifted: bool


def read_measured(observation: Mapping[str, Any], path: Path) -> Measured:
    side = Side(**observation["measured"])
    transform, weight = observation.get("transform", "none"), observation.get("weight", 1.0)
    try:
        return _measured(side, text_in(path), transform, weight)
    except Unreadable as fault:
        raise InputError(f"{side.file} {fault}") from None


def _measured(side: Side, text: str, transform: str, weight: float) -> Measured:
    assert side.file is not None and side.y is not None
    others = [key for key in (side.series, side.sigma_column) if key is not None]
    table = side.table_in(text, Wanted([*side.x, side.y], others, is_typed=True))
    y = table.numbers(side.y)
    rows = np.flatnonzero(~np.isnan(y) & (y != side.missing))
    if not len(rows):
        raise Unreadable(f"has only gaps under {table.label(side.y)!r}")

    def refuse(is_wrong: Flags, key: Key, what: str) -> None:
        for row in rows[is_wrong][:1]:
            raise table.fault(row, key, what)

    measured = y[rows] * side.factor
    refuse(~np.isfinite(measured), side.y, "is not finite")
    sigma = _sigma(side, table, rows, measured)
    with np.errstate(all="ignore"):
        forward, _, slope = TRANSFORMS[transform]
        has_slope = np.isfinite(slope(measured)) | np.isnan(sigma)
        is_defined = np.isfinite(forward(measured)) & has_slope
    refuse(~is_defined, side.y, f"is not above 0, as `transform: {transform}` needs")
    if side.sigma_column is not None:
        refuse(~(np.isfinite(sigma) & (sigma > 0)), side.sigma_column, "is no sigma above 0")
    refuse(sigma == 0, side.y, "would get a sigma of 0; give `sigma` as a number or a column")

    labels = [""] * len(table) if side.series is None else table.words(side.series)
    if side.series is not None:
        refuse(np.array([not labels[row] for row in rows]), side.series, "names no series")
    groups = groups_of(labels)
    names = tuple(dict.fromkeys(labels[row] for row in rows.tolist()))
    series, places = np.zeros((2, len(table)), np.int64)
    for number, name in enumerate(names):
        series[groups[name]], places[groups[name]] = number, np.arange(len(groups[name]))

    axis = side.axis(table, rows) if side.x else Axis("row", [(places[rows] + 1).astype(float)])
    if len(axis.readings) > 1:
        refuse(axis.readings[0] != axis.readings[1], side.x[0], DOUBTFUL_DATE)
    block = Block(
        file=side.file,
        x_name=table.label(side.x[0]) if side.x else "row",
        y_name=table.label(side.y),
        x_kind=axis.kind,
        transform=transform,
        weight=weight,
        series_names=names,
        series=series[rows],
        x=axis.readings[0],
        measured=measured,
        sigma=sigma,
        lines=np.array([table.line_number(row) for row in rows.tolist()]),
    )
    return Measured(block, places[rows], [len(groups[name]) for name in names], axis.is_shifted)


def _sigma(side: Side, table: Table, rows: Ints, measured: Floats) -> Floats:
    if side.sigma_percent is not None:
        return np.abs(measured) * side.sigma_percent / 100
    if side.sigma_column is not None:
        return table.numbers(side.sigma_column)[rows] * abs(side.factor)
    return np.full(len(rows), np.nan if side.sigma is None else side.sigma * abs(side.factor))
