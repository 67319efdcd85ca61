"""What `minimize` and `fit` return."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.evaluation._uncertainty import Uncertainty
from snm_hpc.solvers._summary import Budget, Status, Summary, Trace

_MESSAGES = {
    Status.TARGET: "The target was reached.",
    Status.CONVERGED: "The search converged, and a check found no better point nearby.",
    Status.MAX_EVALS: "The budget of evaluations is spent.",
    Status.MAX_CPU_SECONDS: "The budget of CPU time is spent.",
    Status.MAX_WALL_SECONDS: "The budget of wall time is spent.",
    Status.MAX_ITERATIONS: "The limit of iterations is reached.",
    Status.IT_MAX: "The best value did not improve for it_max iterations.",
    Status.FALSE_CONVERGENCE: "The search stopped at a point that is not a minimum.",
    Status.UNBOUNDED: "The objective looks unbounded below.",
    Status.NO_FINITE_VALUE: "No finite value of the objective was seen.",
    Status.RETURNED: "The solver stopped by its own rule.",
    Status.CALLBACK: "The callback stopped the search.",
    Status.EXHAUSTED: "The solver found no new point that it may evaluate.",
    Status.INFEASIBLE: "No point that meets the constraints was found; x violates them least.",
}
_LAST_RESORT = "The search did not converge, and was ended. Give it a budget to let it run longer."


@dataclass(frozen=True)
class Result:
    """What `minimize` and `fit` return.

    Attributes
    ----------
    x : ndarray
        The best point seen.
    fun : float
        The value at `x`. Of a noisy function it is an estimate.
    nfev, nit : int
        The evaluations and iterations that were spent.
    success : bool
        Whether the target was reached or, without a target, the search converged and a check
        found no better point nearby. A spent budget is no success.
    status : Status
        Why the search ended.
    message : str
        The same, as a sentence.
    cpu_seconds : float
        Of the search and its evaluations, without compiling.
    evaluation : str
        The mode that ran: "full" or "incremental".
    trace : named tuple
        The improvements, as the arrays `evaluations`, `cpu_seconds` and `f_best`.
    maxcv : float
        The most by which `x` violates a constraint.
    standard_error : float
        Of a noisy function's `fun`; otherwise NaN.
    residuals, jacobian : ndarray or None
        Of a fit, at `x`. Only `auto` gives a Jacobian.
    covariance, standard_errors, intervals : ndarray or None
        Of a fit's parameters, scaled by the residuals' own spread. The intervals are of 95%.
    verdicts : tuple of str or None
        For each parameter of a fit "determined", or else why those three are NaN for it:
        "fixed", "on_bound", "unused", "combined" or "unknown".

    Examples
    --------
    The data cannot determine a parameter that the model ignores:

    >>> import snm_hpc
    >>> result = snm_hpc.fit(lambda x: x[0] - [0.9, 1.0, 1.1], x0=[2, 2])
    >>> result.verdicts, result.standard_errors.round(3)
    (('determined', 'unused'), array([0.058,   nan]))
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    status: Status
    message: str
    cpu_seconds: float
    evaluation: str
    trace: Trace
    maxcv: float = 0.0
    standard_error: float = math.nan
    residuals: Floats | None = None
    jacobian: Floats | None = None
    covariance: Floats | None = None
    standard_errors: Floats | None = None
    intervals: Floats | None = None
    verdicts: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        shown = ["message", "success", "status", "fun", "nfev", "nit", "x"]
        shown += ["maxcv"] * (self.maxcv != 0) + ["standard_error"] * (self.standard_error >= 0)
        shown += ["standard_errors"] * (self.standard_errors is not None)
        width = max(8, *map(len, shown))
        with np.printoptions(threshold=10):
            return "\n".join(f"{name:>{width}}: {getattr(self, name)}" for name in shown)


def result_of(
    summary: Summary, budget: Budget, iterations: int, remark: str, is_fit: bool
) -> Result:
    is_cut_off = summary.status == Status.MAX_EVALS and budget.evaluations is None
    message = _LAST_RESORT if is_cut_off else _MESSAGES[summary.status]
    return Result(
        x=summary.x_best,
        fun=summary.f_best,
        nfev=summary.evaluations,
        nit=iterations,
        success=summary.status == (Status.CONVERGED if budget.target is None else Status.TARGET),
        status=summary.status,
        message=f"{message} {remark}".strip(),
        cpu_seconds=summary.cpu_seconds,
        evaluation=summary.evaluation,
        trace=summary.trace,
        maxcv=summary.best.violation if summary.best else 0.0,
        standard_error=summary.standard_error,
        **(_of_a_fit(summary) if is_fit else {}),
    )


def _of_a_fit(summary: Summary) -> dict[str, Any]:
    uncertainty = summary.uncertainty or Uncertainty.unknown(summary.x_best.size)
    return {
        "residuals": summary.best.residuals if summary.best else None,
        "jacobian": summary.jacobian,
        "covariance": uncertainty.covariance,
        "standard_errors": uncertainty.standard_errors,
        "intervals": uncertainty.intervals,
        "verdicts": tuple(map(str, uncertainty.verdicts)),
    }
