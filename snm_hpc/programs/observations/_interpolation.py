"""Which simulated rows give the value at each measured x."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints

_MOST_OF_A_STEP = 0.2  # that rounding may explain: 10 may be 10.4 rounded, but hardly after 9
_DRIFT = 1e-6  # of the range: what adding steps in single precision loses


class Stencil(NamedTuple):
    """A value is y[left] + share * (y[right] - y[left])."""

    left: Ints
    right: Ints
    share: Floats


class NoMatch(Exception):
    """The simulated row `row` shows why the measurement `index` has no value."""

    def __init__(self, cause: str, row: int, index: int) -> None:
        super().__init__(cause)
        self.row, self.index = row, index


def exactly(rows: Ints) -> Stencil:
    return Stencil(rows, rows, np.zeros(len(rows)))


def stencil_of(x: Floats, y: Floats, wanted: Floats, rounding: Callable[[int], float]) -> Stencil:
    """`rounding` gives the most by which printing can have moved a row's x."""
    order = np.argsort(x, kind="stable")
    ordered, steps = x[order], np.diff(x)
    is_repeated = len(x) > 1 and not np.diff(ordered).all()
    if is_repeated and np.array_equal(x, wanted):
        return exactly(np.arange(len(x)))
    inside = np.clip(wanted, ordered[0], ordered[-1])
    for end, index in (-1, int(wanted.argmax())), (0, int(wanted.argmin())):
        if beyond := abs(wanted[index] - inside[index]) * (inside[index] == ordered[end]):
            step = np.abs(ordered[ordered != ordered[end]] - ordered[end]).min(initial=np.inf)
            allowed = min(rounding(order[end]) + _DRIFT * np.ptp(x), _MOST_OF_A_STEP * step)
            if beyond > allowed + 4 * np.spacing(abs(wanted[index])):
                is_late = (wanted[index] > ordered[end]) == (x[-1] >= x[0])
                raise NoMatch("ends before" if is_late else "starts after", order[end], index)
    if (steps <= 0).all():
        order = np.arange(len(x))[::-1]  # so that of equal x the neighbours stay next to each other
    after = np.searchsorted(ordered, inside, "left")
    is_hit = ordered[after] == inside
    if (steps > 0).any() and (steps < 0).any() and not is_hit.all():
        turn = np.flatnonzero(steps * steps[steps != 0][0] < 0)[0] + 1
        raise NoMatch("turns back, and so has no one value for", turn, int(is_hit.argmin()))
    if is_repeated:
        differs = np.r_[False, (np.diff(ordered) == 0) & (y[order][1:] != y[order][:-1])]
        for index in np.flatnonzero(np.isin(inside, ordered[differs]))[:1]:
            raise NoMatch("has several different values for", order[after[index]], index)
    before = after - ~is_hit
    width = np.where(is_hit, 1.0, ordered[after] - ordered[before])
    return Stencil(order[before], order[after], (inside - ordered[before]) / width)
