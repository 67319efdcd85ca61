"""Our solvers in the form that `scipy.optimize.minimize(..., method=snm_hpc.auto)` calls."""

import warnings
from collections.abc import Callable
from typing import Any

from snm_hpc._errors import InputError
from snm_hpc.solvers._minimize import minimize
from snm_hpc.solvers._outcome import Status

_SCIPY_NAMES = {"maxfev": "max_evals", "tol": "epsilon"}
_SCIPY_STATUS = {
    Status.MAX_EVALS: 1,
    Status.MAX_CPU_SECONDS: 1,
    Status.MAX_WALL_SECONDS: 1,
    Status.CALLBACK: 99,
}


def _method(name: str) -> Callable[..., Any]:
    def method(
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        *,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        constraints: Any = (),
        disp: bool = False,
        **options: Any,
    ) -> Any:
        from scipy.optimize import OptimizeResult

        if constraints:
            raise InputError(f"{name} takes bounds, but no other constraints")
        if jac or hess or hessp:
            warnings.warn(f"{name} does not use derivatives", RuntimeWarning, stacklevel=3)
        if "maxiter" in options:
            raise InputError(f"{name} counts evaluations; write maxfev in place of maxiter")
        options = {_SCIPY_NAMES.get(key, key): value for key, value in options.items()}
        result = minimize(fun, x0, method=name, args=args, **options)
        if disp:
            print(result)
        status = 0 if result.success else _SCIPY_STATUS.get(result.status, 2)
        return OptimizeResult(vars(result) | {"status": status, "reason": result.status})

    method.__name__ = method.__qualname__ = name
    method.__doc__ = f"`{name}` for SciPy's `minimize`. `options` takes `snm_hpc.minimize`'s own."
    return method


auto, asnm, snm, nm = map(_method, ("auto", "asnm", "snm", "nm"))
