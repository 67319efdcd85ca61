"""`grid`: one function or method for each combination of some settings."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import as_label, as_list

MOST_COMBINATIONS = 10_000

Grid = dict[str, list[Any]]


def as_grid(value: Any) -> Grid:
    if not isinstance(value, dict) or not value:
        raise InputError("must be `key: [values]` pairs, such as `q: [2, 4, 8]`")
    grid = {}
    for key, values in value.items():
        if values is None or values == []:
            raise InputError("is empty; list at least one value", key)
        grid[key] = as_list(values)
    if (size := math.prod(map(len, grid.values()))) > MOST_COMBINATIONS:
        raise InputError(f"has {size:,} combinations, above the limit of {MOST_COMBINATIONS:,}")
    return grid


def combinations(grid: Grid | None) -> Iterator[dict[str, Any]]:
    """Without a grid, one that is empty."""
    grid = grid or {}
    for values in itertools.product(*grid.values()):
        yield dict(zip(grid, values, strict=True))


def label_of(stem: str, chosen: Mapping[str, Any]) -> str:
    """The same however the grid orders its keys or spells its numbers, so that it can grow."""
    words = [f"{key}={_spelt(value)}" for key, value in sorted(chosen.items())]
    try:
        return as_label(" ".join([stem, *words]))
    except InputError as error:
        raise InputError(f"a label made from it {error}", "grid") from None


def _spelt(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
