"""`minimize` and `fit`: one run from Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc.solvers._python_pool import Workers
from snm_hpc.solvers._python_run import Settings, budget_of, solve
from snm_hpc.solvers._result import Result

__all__ = ["Result", "fit", "minimize"]


def minimize(
    f: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Any = None,
    method: str | Callable[..., Any] = "auto",
    max_evals: float | None = None,
    max_cpu_seconds: float | None = None,
    target: float | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    max_wall_seconds: float | None = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    workers: Workers = 1,
    max_iterations: float | None = None,
    noisy: bool = False,
    constraints: Any = None,
    **options: Any,
) -> Result:
    """Minimise `f(x, *args)` within a box, without derivatives.

    Args:
        f: a Python callable, a numba function, a `benchmark` or a `PartlySeparable`.
        x0: the start. Without it, the start is uniform in the box.
        bounds: a (low, high) pair for each coordinate, one pair for all, or SciPy's `Bounds`.
            None is an open side. The default is a benchmark's own box.
        method: "auto", "asnm", "snm", "nm", a rival's name, or a solver of your own.
        max_evals, max_cpu_seconds, max_wall_seconds, target: the first that is reached ends the
            run. `auto`, `asnm` and `snm` restart until then. With none of the first three they
            stop once they have converged.
        seed: makes a run with a budget of evaluations repeatable.
        callback: called after each iteration with the best point, or with an object that
            has `x` and `fun` if its parameter is named `intermediate_result`. It may raise
            StopIteration.
        workers: for `auto` and `cma`: a number of processes, -1 for one on each CPU, or a callable
            like `map`. The option `cores` then says how many points that evaluates at once.
        max_iterations: a cap for our own solvers, which does not make them restart.
        noisy: one point gives different values. `fun` is then an estimate at `x`.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, or a list of them.
            `f` is never called at a point that breaks a linear inequality, or one with
            `keep_feasible`.
        options: the solver's own, such as `q`, `tau` or `evaluation`.

    Returns:
        A `Result`: the best point `x`, its value `fun`, and why the search ended.

    Examples:
        >>> result = minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1] + 2), bounds=[(-5, 5)] * 2)
        >>> result.x.round(3)
        array([ 1., -2.])
    """
    budget = budget_of(max_evals, max_cpu_seconds, max_wall_seconds, target)
    settings = Settings(args, callback, workers, max_iterations, noisy, constraints)
    return solve(f, x0, bounds, method, budget, seed, settings, options, is_fit=False)


def fit(
    residuals: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Any = None,
    method: str | Callable[..., Any] = "auto",
    max_evals: float | None = None,
    max_cpu_seconds: float | None = None,
    target: float | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    max_wall_seconds: float | None = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    workers: Workers = 1,
    max_iterations: float | None = None,
    noisy: bool = False,
    constraints: Any = None,
    **options: Any,
) -> Result:
    """Minimise the sum of squares of `residuals(x, *args)`, and say how sure the answer is.

    It takes the arguments of `minimize`. `auto` models each residual, and so needs far fewer
    evaluations than for their sum, which is what most other methods get.

    Args:
        residuals: returns an array, such as (model - data) / sigma. NaN marks a failed point.

    Returns:
        A `Result` whose `fun` is the sum of squares. It also has `residuals`, `jacobian`,
        `covariance`, `standard_errors`, `intervals` and `verdicts`.

    Examples:
        >>> t, y = np.arange(5.0), np.array([2.02, 1.19, 0.75, 0.44, 0.28])
        >>> result = fit(lambda x: x[0] * np.exp(-x[1] * t) - y, [1, 1])
        >>> result.x.round(2), result.standard_errors.round(2)
        (array([2.01, 0.5 ]), array([0.02, 0.01]))
    """
    budget = budget_of(max_evals, max_cpu_seconds, max_wall_seconds, target)
    settings = Settings(args, callback, workers, max_iterations, noisy, constraints)
    return solve(residuals, x0, bounds, method, budget, seed, settings, options, is_fit=True)
