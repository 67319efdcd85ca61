"""Our solvers in the form that `scipy.optimize.minimize(..., method=snm_hpc.auto)` calls.

They follow SciPy's conventions, so that its clients work with their defaults: `maxfev` and
`maxiter` are caps, an unknown option is a warning, and a start outside the bounds is clipped.
"""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from snm_hpc.solvers._callback import wants_result
from snm_hpc.solvers._minimize import minimize
from snm_hpc.solvers._python_run import real_array
from snm_hpc.solvers._registry import SOLVERS
from snm_hpc.solvers._summary import Status
from snm_hpc.solvers.search._box import read_bounds

_SCIPY_NAMES = {
    "maxfev": "max_evals",
    "maxfun": "max_evals",
    "maxiter": "max_iterations",
    "tol": "epsilon",
}
_ASKS_FOR_RESTARTS = {"max_evals", "max_cpu_seconds", "max_wall_seconds", "target"}
_TIGHTEST = 1e-15  # what `tol=0` stands for
_SCIPY_STATUS = {
    Status.MAX_EVALS: 1,
    Status.MAX_CPU_SECONDS: 1,
    Status.MAX_WALL_SECONDS: 1,
    Status.CALLBACK: 99,
}
_DOCSTRING = """The solver `{name}`, as a `method` for `scipy.optimize.minimize`.

Parameters
----------
fun, x0, args
    As in SciPy. A start outside the bounds is clipped, with a warning.
jac, hess, hessp
    Ignored, with a warning.
disp : bool
    Print the result.
**options
    SciPy's `maxfev`, `maxiter` and `tol`, the keywords of `snm_hpc.minimize`, and the solver's
    own options. Any other is a warning.

Returns
-------
scipy.optimize.OptimizeResult
    The attributes of a `Result`. Its `status` is a number, and `reason` is the `Status`.

Examples
--------
>>> import snm_hpc
>>> from scipy.optimize import minimize, rosen
>>> minimize(rosen, [-1.2, 1.0], method=snm_hpc.{name}, options=dict(seed=0)).x.round(3)
array([1., 1.])
"""


def _method(name: str) -> Callable[..., Any]:
    known = {*inspect.signature(minimize).parameters, *SOLVERS[name].options, "cores"}
    known -= {"f", "x0", "method", "options"}
    known |= {"initial_simplex"} if name == "nm" else set()

    def method(
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        *,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        disp: bool = False,
        **options: Any,
    ) -> Any:
        from scipy.optimize import OptimizeResult

        if jac or hess or hessp:
            warnings.warn(f"{name} does not use derivatives", RuntimeWarning, stacklevel=3)
        options = _in_our_words(options, known)
        if wants_result(callback := options.get("callback")):
            options["callback"] = _with_scipys_result(callback)
        result = minimize(
            fun, _within(x0, options.get("bounds")), method=name, args=args, **options
        )
        if disp:
            print(result)
        status = 0 if result.success else _SCIPY_STATUS.get(result.status, 2)
        fields = {name: value for name, value in vars(result).items() if value is not None}
        return OptimizeResult(fields | {"status": status, "reason": result.status})

    method.__name__ = method.__qualname__ = name
    method.__doc__ = _DOCSTRING.format(name=name)
    return method


def _in_our_words(given: dict[str, Any], known: set[str]) -> dict[str, Any]:
    given = {key: value for key, value in given.items() if value is not None}
    options = {_SCIPY_NAMES.get(key, key): value for key, value in given.items()}
    if unknown := [key for key in options if key not in known]:
        _warn(f"Unknown solver options: {', '.join(unknown)}")
    if "multistart" in known and not given.keys() & _ASKS_FOR_RESTARTS:
        options.setdefault("multistart", False)
    if given.get("tol") == 0:
        options["epsilon"] = _TIGHTEST
    return {key: value for key, value in options.items() if key in known}


def _within(x0: Any, bounds: Any) -> Any:
    start = real_array("x0", x0)
    if bounds is None or start.ndim != 1 or not np.isfinite(start).all():
        return x0
    clipped = np.clip(start, *read_bounds(bounds, start.size).T)
    if (clipped != start).any():
        _warn("Initial guess is not within the specified bounds")
    return clipped


def _with_scipys_result(callback: Any) -> Callable[..., Any]:
    from scipy.optimize import OptimizeResult

    return lambda intermediate_result: callback(
        intermediate_result=OptimizeResult(intermediate_result)
    )


def _warn(message: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(message, OptimizeWarning, stacklevel=5)


auto, asnm, snm, nm = map(_method, ("auto", "asnm", "snm", "nm"))
