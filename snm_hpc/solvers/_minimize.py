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
    """Minimise a function of several variables, without derivatives.

    Parameters
    ----------
    f : callable
        Called as `f(x, *args)` with a fresh array, and returns one number. NaN, masked values and
        infinities rank worst, and exceptions reach the caller. It may also be a numba function,
        a `benchmark` or a `PartlySeparable`.
    x0 : array_like, optional
        The start. Without it, the start is uniform within the bounds.
    bounds : sequence or scipy.optimize.Bounds, optional
        A (low, high) pair for each coordinate, or one pair for all. None is an open side, and
        low = high fixes a coordinate. The default is a benchmark's own box.
    method : str or callable
        "auto", "asnm", "snm", "nm", another library's solver such as "cma", or your own function.
    max_evals, max_cpu_seconds, max_wall_seconds : float, optional
        The budget: the first limit reached ends the run. `auto`, `asnm` and `snm` restart until
        then. Without a budget they stop once they have converged.
    target : float, optional
        Stop at a value this low.
    seed : int or numpy.random.Generator, optional
        Makes a run repeatable, unless a time limit ends it.
    args : tuple
        Further arguments of `f`.
    callback : callable, optional
        Called after each iteration (of a simplex, a quasi-Newton step or a generation) with the
        best point. If its parameter is named `intermediate_result`, it gets an object with `x`
        and `fun` instead. It may raise StopIteration.
    workers : int or callable
        For `auto` and `cma`: how many forked processes evaluate at once, or -1 for one on each
        CPU. Closures and OpenMP are fine. It may also be a callable like `map`, whose CPU time
        is not counted. The option `cores` then says how many points that gets at once: by
        default the size of a standard pool, or else 8.
    max_iterations : int, optional
        A cap for our own solvers and `cma`. It is no budget, so it does not make them restart.
    noisy : bool
        Whether one point gives different values. The result's `fun` is then an estimate.
    constraints : LinearConstraint, NonlinearConstraint, dict or a list of them, optional
        As in SciPy. `f` is never called at a point that breaks a linear inequality, or one with
        `keep_feasible`.
    **options
        The solver's own, such as `epsilon` or `multistart`. `nm` also takes `initial_simplex`.

    Returns
    -------
    Result
        The best point `x`, its value `fun`, and why the search ended.

    Raises
    ------
    InputError
        If an argument is wrong. The message says what to write instead.

    Examples
    --------
    >>> import snm_hpc
    >>> def kinked(x):
    ...     return (x[0] - 1) ** 2 + abs(x[1] + 2)
    >>> result = snm_hpc.minimize(kinked, bounds=[(-5, 5)] * 2, seed=0)
    >>> result.success, result.x.round(3)
    (True, array([ 1., -2.]))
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
    """Minimise a sum of squared residuals, and say how sure the answer is.

    `auto` models each residual, and so needs far fewer evaluations than for their sum, which is
    what most other methods get. It compiles nothing.

    Parameters
    ----------
    residuals : callable
        Called as `residuals(x, *args)`, and returns an array such as (model - data) / sigma,
        always of one length. A NaN in it marks a point that has failed.
    x0, bounds, method, max_evals, max_cpu_seconds, max_wall_seconds, target, seed
        As for `minimize`. `target` is a sum of squares.
    args, callback, workers, max_iterations, noisy, constraints, **options
        As for `minimize`.

    Returns
    -------
    Result
        Its `fun` is the sum of squares. It also has `residuals`, `jacobian`, `covariance`,
        `standard_errors`, `intervals` and `verdicts`.

    Examples
    --------
    >>> import numpy as np
    >>> import snm_hpc
    >>> t, y = np.arange(5.0), np.array([2.02, 1.19, 0.75, 0.44, 0.28])
    >>> result = snm_hpc.fit(lambda x: x[0] * np.exp(-x[1] * t) - y, x0=[1, 1])
    >>> result.x.round(2), result.standard_errors.round(2)
    (array([2.01, 0.5 ]), array([0.02, 0.01]))
    """
    budget = budget_of(max_evals, max_cpu_seconds, max_wall_seconds, target)
    settings = Settings(args, callback, workers, max_iterations, noisy, constraints)
    return solve(residuals, x0, bounds, method, budget, seed, settings, options, is_fit=True)
