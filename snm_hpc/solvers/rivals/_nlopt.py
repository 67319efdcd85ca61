"""NLopt's solvers. They take their first steps, and BOBYQA its units, from the box."""

import contextlib

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.rivals._local_run import LocalRun
from snm_hpc.solvers.rivals._walls import Walls


def solve(algorithm: str, run: LocalRun, step: float | None, **tolerances: float | None) -> None:
    import nlopt

    optimiser = nlopt.opt(getattr(nlopt, algorithm), run.x0.size)
    fun = Walls(run.from_x0().fun) if algorithm == "LN_BOBYQA" else run.fun
    raised: list[BaseException] = []

    def objective(x: Floats, _: Floats) -> float:
        try:
            return np.inf if raised else fun(x)
        except BaseException as error:  # NLopt's binding would replace it with one of its own
            raised.append(error)
            optimiser.force_stop()
            return np.inf

    optimiser.set_min_objective(objective)
    optimiser.set_lower_bounds(run.bounds[:, 0].copy())
    optimiser.set_upper_bounds(run.bounds[:, 1].copy())
    if step is not None:
        optimiser.set_initial_step(step * run.widths)
    for name, value in tolerances.items():
        if value is not None:
            getattr(optimiser, f"set_{name}")(value)
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        optimiser.optimize(run.x0)
    if raised:
        raise raised[0]
