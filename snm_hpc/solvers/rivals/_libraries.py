"""Other people's solvers, behind the interface that a user's own solver has too:

    solver(fun, x0, bounds, seed, **options)

`fun` raises when the budget ends, so each library's own limits and tolerances are turned off or
set as tight as they go. What the solver returns is ignored: the gate has the best point.
"""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats

Fun = Callable[[Floats], float]
_UNLIMITED = 2**31 - 1


def _finite(fun: Fun) -> Fun:
    """For libraries that break on an infinite value. The gate still sees the real one."""
    return lambda x: min(fun(x), 1e300)


def _scipy(method: str, fun: Fun, x0: Floats, bounds: Floats, options: dict[str, Any]) -> None:
    from scipy.optimize import Bounds, minimize

    box = Bounds(*bounds.T) if np.isfinite(bounds).any() else None
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", category=RuntimeWarning, module="scipy|numpy"
        )  # inf - inf
        minimize(fun, x0, method=method, bounds=box, options={"maxiter": _UNLIMITED} | options)


def scipy_nelder_mead(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    _scipy("Nelder-Mead", fun, x0, bounds, {"maxfev": _UNLIMITED} | options)


def scipy_powell(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    _scipy("Powell", _finite(fun), x0, bounds, {"maxfev": _UNLIMITED} | options)


def scipy_l_bfgs_b(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    _scipy("L-BFGS-B", fun, x0, bounds, {"maxfun": _UNLIMITED} | options)


def _nlopt(algorithm: str, fun: Fun, x0: Floats, bounds: Floats, xtol_rel: float) -> None:
    import nlopt

    optimiser = nlopt.opt(getattr(nlopt, algorithm), x0.size)
    raised: list[BaseException] = []

    def objective(x: Floats, _: Floats) -> float:
        try:
            return fun(x)
        except BaseException as error:  # NLopt's binding would replace it with one of its own
            raised.append(error)
            optimiser.force_stop()
            return np.inf

    optimiser.set_min_objective(objective)
    optimiser.set_lower_bounds(bounds[:, 0].copy())
    optimiser.set_upper_bounds(bounds[:, 1].copy())
    optimiser.set_xtol_rel(xtol_rel)
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited):
        optimiser.optimize(x0)
    if raised:
        raise raised[0]


def nlopt_nelder_mead(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    _nlopt("LN_NELDERMEAD", fun, x0, bounds, **options)


def nlopt_sbplx(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    _nlopt("LN_SBPLX", fun, x0, bounds, **options)


def cma(
    fun: Fun,
    x0: Floats,
    bounds: Floats,
    seed: int,
    sigma: float,
    popsize: int | None,
    diagonal: bool = False,
    cores: int = 1,
    at_once: Callable[[Floats], list[float]] | None = None,
) -> None:
    """`sigma` is the first step, as a share of the box's width."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cma")
        import cma as pycma

        width = bounds[:, 1] - bounds[:, 0]
        width = np.where(np.isfinite(width), width, 4 * np.maximum(np.abs(x0), 1.0))
        n = x0.size
        if at_once is not None and popsize is None:
            popsize = cores * -(-(4 + int(3 * np.log(max(n, 2)))) // cores)
        if x0.size == 1:  # pycma needs two coordinates; the second is ignored
            inner, bounds = fun, np.repeat(bounds, 2, axis=0)
            x0, width, fun = np.repeat(x0, 2), np.repeat(width, 2), lambda x: inner(x[:1])
        random = np.random.default_rng(seed)
        settings = {
            "bounds": [bounds[:, 0].tolist(), bounds[:, 1].tolist()],
            "CMA_stds": width,
            "CMA_diagonal": diagonal,
            "maxiter": np.inf,
            "randn": lambda *shape: random.standard_normal(shape),
            "seed": np.nan,  # leave NumPy's global generator alone
            "verbose": -9,
            "signals_filename": "",
        } | ({"popsize": popsize} if popsize else {})
        strategy = pycma.CMAEvolutionStrategy(x0, sigma, settings)
        fun(x0)  # every method's first evaluation is the shared start
        while not strategy.stop():
            points = strategy.ask()
            values = at_once(np.array(points)[:, :n]) if at_once else list(map(fun, points))
            strategy.tell(points, np.minimum(values, 1e300).tolist())


def cma_diagonal(fun: Fun, x0: Floats, bounds: Floats, seed: int, **options: Any) -> None:
    cma(fun, x0, bounds, seed, diagonal=True, **options)
