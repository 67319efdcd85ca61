"""Makes a Problem of whatever a user passes as an objective."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, cast

import numba
import numpy as np
from numba.extending import is_jitted

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.compiled._holder import Holder, held
from snm_hpc.compiled._jit import address_of
from snm_hpc.problems._objective import WHOLE_ARGUMENTS
from snm_hpc.problems._problem import MachineCode, Problem
from snm_hpc.problems._separable import PartlySeparable, machine_code_of


def user_problem(
    function: Callable[..., Any],
    n: int,
    args: tuple[Any, ...] = (),
    keywords: Mapping[str, Any] | None = None,
    is_scalar: bool = True,
) -> Problem:
    """`function(x, *args, **keywords)`, at compiled speed where it is numba's and `is_scalar`."""
    keywords = keywords or {}
    if not callable(function):
        raise InputError(f"the objective must be callable, not {function!r:.80}")
    if isinstance(function, Problem | PartlySeparable):
        if args or keywords:
            raise InputError(
                "a benchmark or a PartlySeparable takes no further arguments", "params"
            )
        if isinstance(function, PartlySeparable):
            return Problem(n, machine_code_of(function, n))
        if function.n != n:
            raise InputError(f"this function takes {function.n} values, not {n}")
        return function
    if is_jitted(function) and is_scalar:
        arrays = keywords_for(function, keywords)
        bound = inspect.signature(function).bind(None, *args, **arrays)
        bound.apply_defaults()
        rest = tuple(bound.arguments.values())[1:] if keywords else args
        if compiled := _machine_code(function, rest):
            return Problem(n, compiled)
        keywords = arrays
        with contextlib.suppress(Exception):  # so that it compiles before the clocks start
            kinds = {name: numba.typeof(value) for name, value in keywords.items()}
            cast(Any, function).get_call_template(
                [numba.float64[::1], *map(numba.typeof, args)], kinds
            )
    if not args and not keywords:
        return Problem(n, function)
    return Problem(n, lambda x: function(x, *args, **keywords))


def keywords_for(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A job file's `params`, in the form that `function` takes."""
    is_numba = is_jitted(function)
    return {name: _as_array(value) if is_numba else value for name, value in keywords.items()}


def _as_array(value: Any) -> Any:
    """A job file's list of numbers, in the form that numba takes."""
    with contextlib.suppress(ValueError):
        if isinstance(value, list) and np.array(value).dtype.kind in "biuf":
            return np.array(value)
    return value


def _machine_code(function: Any, rest: tuple[Any, ...]) -> MachineCode | None:
    """None if numba cannot make one float of it. It then runs through Python, errors and all."""
    try:
        kind = numba.typeof(rest)
    except ValueError:
        return None
    # numba copies Python's lists and sets, and writes changes back only when a call returns.
    if _has_copies(kind) or (wrapper := _compile(function, kind)) is None:
        return None
    address = address_of(wrapper, WHOLE_ARGUMENTS)
    if not rest:
        return MachineCode(address, wrapper)
    holder = Holder(rest, kind)
    return MachineCode(address, (wrapper, holder), data=holder.room)


def _has_copies(kind: numba.types.Type) -> bool:
    members = kind if isinstance(kind, numba.types.BaseTuple) else ()
    return kind.reflected or any(map(_has_copies, members))


@functools.lru_cache(maxsize=32)
def _compile(function: Any, kind: numba.types.Type) -> Any:
    """Once for all further arguments of these types, which arrive in `data`."""

    def reading(x: Floats, data: Floats, count: int) -> float:
        return float(function(x, *held(data, kind)))

    def copying(x: Floats, data: Floats, count: int) -> float:
        return float(function(x.copy(), *held(data, kind)))

    # `x` is read-only here, so `reading` compiles only if the function leaves it alone.
    for wrapper in map(numba.njit, (reading, copying)):
        with contextlib.suppress(Exception):  # numba refuses with errors of many kinds
            address_of(wrapper, WHOLE_ARGUMENTS)
            return wrapper
    return None
