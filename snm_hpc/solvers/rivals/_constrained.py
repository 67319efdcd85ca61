"""SciPy's solvers that take constraints. One evaluation gives the value and all of them."""

import warnings
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._better import standing_of
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.rivals import _scipy
from snm_hpc.solvers.rivals._local_run import UNLIMITED, LocalRun, powers_of_two
from snm_hpc.solvers.rivals._walls import Walls


def slsqp(
    run: LocalRun, rescale: bool | None, central: bool | None, **options: Any
) -> Status | None:
    """Its gradients are differences of the length `eps`, in the units that it sees."""
    given = {name: value for name, value in options.items() if value is not None}
    units = np.ones(run.x0.size) if rescale is False else run.units
    return _minimize("SLSQP", run, units, given, jac="3-point" if central else None)


def cobyqa(run: LocalRun, rescale: bool | None, step: float, final_step: float) -> Status | None:
    if run.constraints is None:
        _scipy.cobyqa(run, rescale, step, final_step)
        return None
    units = np.ones(run.x0.size) if rescale is False else run.units
    width = float((run.widths / units).min())
    radii = {"initial_tr_radius": step * width, "final_tr_radius": min(final_step, step) * width}
    return _minimize("COBYQA", run, units, {"maxfev": UNLIMITED} | radii)


def _minimize(
    method: str, run: LocalRun, units: Floats, options: dict[str, Any], **more: Any
) -> Status | None:
    from scipy.optimize import Bounds, minimize

    first = run.outcome_at(run.x0)  # COBYQA may move its start, which all methods evaluate first
    f_unit = powers_of_two(np.array(min(abs(first.value), 1.0) if first.has_value else 1.0))
    walls = Walls(lambda point: standing_of(run.outcome_at(point * units)).value)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        result = minimize(
            lambda point: walls(point) / f_unit,
            run.x0 / units,
            method=method,
            bounds=Bounds(*(run.bounds.T / units)),
            constraints=_constraints(run, units),
            options={"maxiter": UNLIMITED} | options,
            **more,
        )
    return Status.CONVERGED if result.success else None


def _constraints(run: LocalRun, units: Floats) -> list[Any]:
    """One that has no value at a point counts as broken, by more than it ever was."""
    from scipy.optimize import NonlinearConstraint

    if run.constraints is None:
        return []
    is_equality, is_known, known_at = run.constraints
    worst = np.ones(is_equality.size)

    def values_at(point: Floats) -> Floats:
        x = np.clip(point * units, *run.bounds.T)
        values = known_at(x)
        if not is_known.all() and (measured := run.outcome_at(x).constraints) is not None:
            values = np.where(is_known, values, measured)
        is_finite = np.isfinite(values)
        worst[is_finite] = np.maximum(worst, np.abs(values))[is_finite]
        return np.where(is_finite, values, 2 * worst)

    return [
        NonlinearConstraint(lambda point, chosen=chosen: values_at(point)[chosen], low, 0.0)
        for chosen, low in ((is_equality, 0.0), (~is_equality, -np.inf))
        if chosen.any()
    ]
