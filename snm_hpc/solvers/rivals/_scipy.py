"""SciPy's solvers. Their steps and tolerances are absolute, so x and f get fitting units."""

import math
import warnings
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.rivals._local_run import HUGE, UNLIMITED, Fun, LocalRun, powers_of_two
from snm_hpc.solvers.rivals._walls import Walls

_MOST_PASSES = 20
_ZERO_DIFFERENCES = (
    "scipy-l-bfgs-b could not leave its start, since its differences were all zero. If the value "
    "has few digits, raise `eps` or use auto."
)
_UNLIKE = 100.0  # units that differ by this factor are worth a pass of their own


class _Scaled:
    """f in the given units of x, and in those of its first value if that is below 1."""

    def __init__(self, fun: Fun, units: Floats, is_f_scaled: bool) -> None:
        self._fun, self._units, self._f_unit = fun, units, 0.0 if is_f_scaled else 1.0
        self.best, self.best_point, self.has_met_no_value = math.inf, np.empty(0), False
        self.evaluations = self.ties = 0  # the latter have equalled the best, in a row

    def __call__(self, point: Floats) -> float:
        value, self.evaluations = self._fun(x := point * self._units), self.evaluations + 1
        if value == math.inf:
            self.has_met_no_value = True
            return value
        self.ties = self.ties + 1 if value == self.best else 0
        if value < self.best:
            self.best, self.best_point = value, x
        self._f_unit = self._f_unit or float(powers_of_two(np.array(min(abs(value), 1.0))))
        return min(value / self._f_unit, HUGE)


def _minimize(
    method: str, run: LocalRun, units: Floats | None, options: dict[str, Any], **more: Any
) -> _Scaled:
    """`units` None leaves x and f as they are."""
    from scipy.optimize import Bounds, minimize

    given = np.ones(run.x0.size) if units is None else units
    fun = _Scaled(run.fun, given, units is not None)
    seen = fun if method == "Nelder-Mead" else Walls(fun)
    box = Bounds(*(run.bounds.T / given)) if np.isfinite(run.bounds).any() else None
    options = {"maxiter": UNLIMITED} | {k: v for k, v in options.items() if v is not None}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", category=RuntimeWarning, module="scipy|numpy"
        )  # inf - inf
        minimize(seen, run.x0 / given, method=method, bounds=box, options=options, **more)
    return fun


def _units(run: LocalRun, rescale: bool | None) -> Floats | None:
    return None if rescale is False else run.units


def nelder_mead(run: LocalRun, rescale: bool | None, step: float | None, **options: Any) -> None:
    """Its edges are shares of x0, so it needs other units only for its tolerance on x."""
    units = _units(run, rescale)
    if units is not None:
        is_far = np.abs(run.x0) > units / _UNLIKE
        units = np.where(is_far | (run.x0 == 0), units, powers_of_two(np.abs(run.x0)))
    if step is not None:
        edges = step * run.widths
        edges *= np.where(run.x0 + edges <= run.bounds[:, 1], 1.0, -1.0)
        simplex = np.vstack([run.x0, run.x0 + np.diag(edges)])
        options["initial_simplex"] = simplex / (1.0 if units is None else units)
    _minimize("Nelder-Mead", run, units, {"maxfev": UNLIMITED} | options)


def powell(run: LocalRun, rescale: bool | None, **options: Any) -> None:
    _minimize("Powell", run, _units(run, rescale), {"maxfev": UNLIMITED} | options)


def l_bfgs_b(
    run: LocalRun, rescale: bool | None, central: bool | None, **options: Any
) -> str | None:
    """Its differences have one absolute step, and the box may be no guide to it.

    So it goes on from its best point in the units of that point, if they are unlike the box's. It
    also goes on after a point without a value, which may have ended it early.
    """
    options, more = {"maxfun": UNLIMITED} | options, {"jac": "3-point"} if central else {}
    units, best = _units(run, rescale), math.inf
    for _ in range(_MOST_PASSES):
        fun = _minimize("L-BFGS-B", run, units, options, **more)
        if best == math.inf and fun.ties >= run.x0.size and fun.ties == fun.evaluations - 1:
            return _ZERO_DIFFERENCES
        if not fun.best < best or units is None:
            break
        run, best = run._replace(x0=fun.best_point), fun.best
        own = powers_of_two(np.abs(fun.best_point))
        if not 1 / _UNLIKE < own.max() / units[own.argmax()] < _UNLIKE and fun.best_point.any():
            units = np.where(
                fun.best_point == 0, units, np.maximum(own, units * own.max() / units.max())
            )
        elif not fun.has_met_no_value:
            break
    return None


def cobyqa(run: LocalRun, rescale: bool | None, step: float, final_step: float) -> None:
    units = _units(run, rescale)
    width = float((run.widths / (1.0 if units is None else units)).min())
    radii = {"initial_tr_radius": step * width, "final_tr_radius": min(final_step, step) * width}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        _minimize("COBYQA", run.from_x0(), units, {"maxfev": UNLIMITED} | radii)
