"""Solvers that use the residuals. Both work in units of |x0|, where they do best."""

import warnings
from collections.abc import Callable

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.rivals._local_run import UNLIMITED, LocalRun, powers_of_two

_TIGHTEST = 1e-15
_MOST_EVALUATIONS = 10**7


def _units(run: LocalRun) -> Floats:
    sizes = np.where(run.x0 == 0, 1.0, np.abs(run.x0))
    return powers_of_two(np.minimum(sizes, run.widths))


def _scaled(run: LocalRun, units: Floats) -> Callable[[Floats], Floats] | None:
    """None if the start has no value. Elsewhere such a point gets residuals worse than any seen."""
    first = run.residuals(run.x0)
    if first is None:
        return None
    worst = first

    def residuals(point: Floats) -> Floats:
        nonlocal worst
        x = point * units
        found = first if np.array_equal(x, run.x0) else run.residuals(x)
        if found is None:
            return 2 * worst
        if worst @ worst < found @ found < 1e100:
            worst = found
        return found.copy()

    return residuals


def trf(run: LocalRun, diff_step: float | None, central: bool | None) -> None:
    """SciPy's trust-region reflective method. Few digits need a `diff_step` like 0.01."""
    from scipy.optimize import least_squares

    units = _units(run)
    if (residuals := _scaled(run, units)) is None:
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="scipy|numpy")
        least_squares(
            residuals,
            run.x0 / units,
            "3-point" if central else "2-point",
            tuple(run.bounds.T / units),
            diff_step=diff_step,
            max_nfev=UNLIMITED,
            **dict.fromkeys(("ftol", "xtol", "gtol"), _TIGHTEST),
        )


def dfo_ls(run: LocalRun, step: float, final_step: float, restarts: bool | None) -> None:
    """`restarts` is its mode for noisy functions."""
    import dfols

    units = _units(run)
    if (residuals := _scaled(run, units)) is None:
        return
    first_step = min(step, 0.49 * float((run.widths / units).min()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        dfols.solve(
            residuals,
            run.x0 / units,
            bounds=tuple(np.clip(run.bounds.T / units, -1e20, 1e20)),
            rhobeg=first_step,
            rhoend=min(final_step, first_step / 10),
            maxfun=_MOST_EVALUATIONS,
            objfun_has_noise=bool(restarts),
            user_params={"model.abs_tol": 0.0, "model.rel_tol": 0.0},
            do_logging=False,
        )
