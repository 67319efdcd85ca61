"""The measurements behind a fit's residuals. Light: the store and the report use it."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from snm_hpc._arrays import Flags, Floats, Ints

# A date is seconds since 1970, a time of day is seconds, and a row counts from 1 in its series.
Kind = Literal["number", "date", "time", "row"]
EPOCH = datetime(1970, 1, 1)


class Transform(NamedTuple):
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


TRANSFORMS = {
    "none": Transform(np.positive, np.positive, np.ones_like),
    "log": Transform(np.log, np.exp, np.reciprocal),
    "log10": Transform(np.log10, lambda y: 10.0**y, lambda y: 1 / (y * math.log(10))),
    "sqrt": Transform(np.sqrt, np.square, lambda y: 0.5 / np.sqrt(y)),
}


def x_in_words(x: float, kind: Kind) -> str:
    if kind == "date":
        return str(EPOCH + timedelta(seconds=x)).removesuffix(" 00:00:00").removesuffix(":00")
    if kind == "time":
        minutes, seconds = divmod(x, 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return f"{x:.10g}"


@dataclass(frozen=True, eq=False)
class Block:
    """One entry of `observations`. Its arrays follow the file's rows, without the gaps.

    Attributes:
        series_names: ("",) if it has no `series`.
        series: each row's place in those.
        measured, sigma: after `factor` and before `transform`. A sigma that was not given is NaN.
        lines: each row's, in the file.
    """

    file: str
    x_name: str
    y_name: str
    x_kind: Kind
    transform: str
    weight: float
    series_names: tuple[str, ...]
    series: Ints
    x: Floats
    measured: Floats
    sigma: Floats
    lines: Ints

    @property
    def has_sigma(self) -> bool:
        return not math.isnan(self.sigma[0])

    @cached_property
    def _scale(self) -> Floats:
        """Sigma is in the units of y, and is carried through the transform to first order."""
        if not self.has_sigma:
            return np.full(len(self.measured), 1 / self.weight)
        return self.sigma * TRANSFORMS[self.transform].slope(self.measured) / self.weight

    def residuals(self, simulated: Floats) -> Floats:
        forward = TRANSFORMS[self.transform].forward
        with np.errstate(all="ignore"):
            return (forward(simulated) - forward(self.measured)) / self._scale

    def simulated(self, residuals: Floats) -> Floats:
        forward, inverse, _ = TRANSFORMS[self.transform]
        with np.errstate(all="ignore"):
            return inverse(forward(self.measured) + residuals * self._scale)

    def describe(self, row: int) -> str:
        """Such as "head of W01 at date 2024-03-01"."""
        name = self.series_names[self.series[row]]
        x = x_in_words(float(self.x[row]), self.x_kind)
        return f"{self.y_name}{f' of {name}' * bool(name)} at {self.x_name} {x}"


class Curve(NamedTuple):
    """One series of one block, as it is plotted.

    Attributes:
        name: the series', or "".
        indices: of its residuals, in the order of x.
        x: in that order. Dates are datetime64.
    """

    block: Block
    name: str
    indices: Ints
    x: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each array has one entry for each residual, block after block."""

    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return int(self._starts[-1])

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(len(block.measured) for block in self.blocks)])

    @property
    def measured(self) -> Floats:
        return np.concatenate([block.measured for block in self.blocks])

    @property
    def sigma(self) -> Floats:
        """NaN where none was given."""
        return np.concatenate([block.sigma for block in self.blocks])

    @property
    def has_sigma(self) -> Flags:
        return ~np.isnan(self.sigma)

    def simulated(self, residuals: Floats) -> Floats:
        """In the units of `measured`."""
        parts = zip(self.blocks, np.split(residuals, self._starts[1:-1]), strict=True)
        return np.concatenate([block.simulated(part) for block, part in parts])

    def locate(self, index: int) -> tuple[Block, int]:
        """A residual's block, and its row there."""
        place = int(np.searchsorted(self._starts, index, "right")) - 1
        return self.blocks[place], int(index - self._starts[place])

    def describe(self, index: int) -> str:
        block, row = self.locate(index)
        return block.describe(row)

    def curves(self) -> Iterator[Curve]:
        for block, start in zip(self.blocks, self._starts, strict=False):
            order = np.lexsort((block.x, block.series))
            cuts = np.cumsum(np.bincount(block.series))[:-1]
            for name, rows in zip(block.series_names, np.split(order, cuts), strict=True):
                x: NDArray[Any] = block.x[rows]
                if block.x_kind == "date":
                    x = np.rint(1000 * x).astype(np.int64).astype("datetime64[ms]")
                yield Curve(block, name, start + rows, x)

    def to_json(self) -> str:
        blocks = [{f.name: getattr(block, f.name) for f in fields(Block)} for block in self.blocks]
        return json.dumps({"blocks": blocks}, default=np.ndarray.tolist, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        blocks = json.loads(text)["blocks"]
        for block in blocks:
            block["series_names"] = tuple(block["series_names"])
            block |= {name: np.array(v) for name, v in block.items() if isinstance(v, list)}
        return cls(tuple(Block(**block) for block in blocks))
