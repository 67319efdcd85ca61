"""What a search may spend, why it stopped and what it found. Light: no numba here."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.evaluation._uncertainty import Uncertainty


@dataclass(frozen=True, slots=True)
class Budget:
    """The first limit reached ends a run. None is no limit."""

    evaluations: int | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    target: float | None = None

    @property
    def seconds(self) -> float:
        """The tighter of the two time limits; infinite without one."""
        return min(self.cpu_seconds or math.inf, self.wall_seconds or math.inf)

    @property
    def is_finite(self) -> bool:
        """Whether it is sure to run out. A target may never be reached."""
        return self.evaluations is not None or self.seconds < math.inf


class Status(StrEnum):
    """Why a run ended. Each member equals the word that result files hold for it.

    Examples
    --------
    >>> import snm_hpc
    >>> result = snm_hpc.minimize(lambda x: x @ x, x0=[3, 4], max_evals=5)
    >>> result.status is snm_hpc.Status.MAX_EVALS, result.status == "max_evals"
    (True, True)
    """

    TARGET = "target"
    """The target was reached."""
    CONVERGED = "converged"
    """The solver's own rule held, and the convergence check found no better point."""
    MAX_EVALS = "max_evals"
    """The budget of evaluations was spent."""
    MAX_CPU_SECONDS = "max_cpu_seconds"
    """The budget of CPU time was spent."""
    MAX_WALL_SECONDS = "max_wall_seconds"
    """The budget of wall time was spent."""
    IT_MAX = "it_max"
    """NM's best vertex stood still for `it_max` iterations."""
    FALSE_CONVERGENCE = "false_convergence"
    """The solver's own rule held, but the convergence check found a better point."""
    UNBOUNDED = "unbounded"
    """The objective looks unbounded below."""
    NO_FINITE_VALUE = "no_finite_value"
    """The objective never gave a finite value."""
    RETURNED = "returned"
    """A rival or your own solver stopped by itself."""
    CALLBACK = "callback"
    """The `callback` of `minimize` stopped it."""
    FAILED = "failed"
    """The objective or solver raised or crashed, or no evaluation gave a value. `f_best` is the
    best value before that."""
    EXHAUSTED = "exhausted"
    """The solver asked only for known points."""
    MAX_ITERATIONS = "max_iterations"
    """The `max_iterations` of `minimize` were spent."""
    INFEASIBLE = "infeasible"
    """No point met the constraints. A higher `evaluations` continues it."""


class Trace(NamedTuple):
    """Improvements of the best value, oldest first; the last is the run's result."""

    evaluations: Ints
    cpu_seconds: Floats
    f_best: Floats


class Summary(NamedTuple):
    """How a run ended. The point and the values are the solver's until the run is concluded.

    Attributes:
        best: the reported point's outcome, in the user's units and sign, where there is one.
        standard_error: of a noisy function's `f_best`.
        jacobian: of the residuals at that point, in the user's units.
    """

    x_best: Floats
    f_best: float  # NaN if no finite value was seen
    evaluations: int
    cpu_seconds: float
    wall_seconds: float
    status: Status
    evaluation: str  # "full" or "incremental": the mode that really ran
    trace: Trace
    failed_evaluations: int = 0
    retries: int = 0
    best: Outcome | None = None
    standard_error: float = math.nan
    jacobian: Floats | None = None
    uncertainty: Uncertainty | None = None

    @staticmethod
    def of_failure() -> "Summary":
        """Of a run that could not even start."""
        nothing = np.empty(0)
        trace = Trace(np.empty(0, np.int64), nothing, nothing)
        return Summary(nothing, math.nan, 0, 0.0, 0.0, Status.FAILED, "full", trace)
