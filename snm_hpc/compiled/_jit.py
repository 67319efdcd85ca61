"""How our functions are compiled, and how Python and other kernels get hold of them."""

import functools
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import numba

from snm_hpc._collector import without_collecting
from snm_hpc._errors import InputError, KernelError
from snm_hpc.compiled._pipelines import Role, compile_kernel, steps
from snm_hpc.compiled._references import type_in_kernels

P = ParamSpec("P")
R = TypeVar("R")


class Compiled(NamedTuple):
    dispatcher: Any  # which keeps the machine code alive
    entry_point: Any  # for Python, which skips numba's look at the arguments' types
    address: int  # for kernels


class Kernel(Generic[P, R]):
    """One of our functions, compiled on first use and cached on disk.

    It must be given the same types each time, since looking at them takes longer than a short run.
    """

    def __init__(self, function: Callable[P, R], role: Role) -> None:
        self._function, self._role = function, role
        self._compiled: Compiled | None = None
        self._failure: KernelError | None = None

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        return self.compiled_for(arguments).entry_point(*arguments)

    def compiled_for(self, arguments: tuple[Any, ...]) -> Compiled:
        return self._compiled or self.compiled_as(tuple(map(type_in_kernels, arguments)), None)

    def compiled_as(self, argument_types: tuple[Any, ...], result_type: Any) -> Compiled:
        if self._failure is not None:  # or each run of a campaign would try again
            raise self._failure.with_traceback(None)
        if self._compiled is None:
            check_jit()
            signature = argument_types if result_type is None else result_type(*argument_types)
            try:
                with without_collecting():
                    dispatcher = compile_kernel(self._function, self._role, signature)
            except KernelError as error:
                self._failure = error
                raise
            compiled = _machine_code(dispatcher, argument_types)
            self._compiled = self._compiled or compiled  # another thread may be using its own
        return self._compiled


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A step: compiled into the kernels that call it, and plain Python when called from Python."""
    steps.append(function)
    return function


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """An entry point from Python, which runs without the GIL."""
    return Kernel(function, Role.KERNEL)


def objective_kernel(function: Callable[P, float]) -> Callable[P, float]:
    """For `compile_objective`. Its loops are unrolled, since numba makes one of `x ** 2`."""
    return Kernel(function, Role.OBJECTIVE)


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Compiled and cached by itself, for kernels that call it through `address_for`."""
    return Kernel(function, Role.SUBROUTINE)


def bind(function: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> Callable[[], R]:
    """A kernel with its arguments, compiled now, so that compiling is no part of a run's time."""
    assert isinstance(function, Kernel)
    return functools.partial(function.compiled_for(arguments).entry_point, *arguments)


def address_for(function: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> int:
    """Where the machine code of a subroutine lies."""
    assert isinstance(function, Kernel)
    return function.compiled_for(arguments).address


def compile_objective(function: Any, argument_types: tuple[Any, ...]) -> Compiled:
    """An `objective_kernel`, or a numba function that returns a float."""
    if isinstance(function, Kernel):
        return function.compiled_as(argument_types, numba.float64)
    function.compile(numba.float64(*argument_types))
    return _machine_code(function, argument_types)


def address_of(function: Any, argument_types: tuple[Any, ...]) -> int:
    """Of such an objective. It is valid as long as the function lives."""
    return compile_objective(function, argument_types).address


def check_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("snm-hpc's solvers cannot run as plain Python; unset NUMBA_DISABLE_JIT")


def _machine_code(dispatcher: Any, argument_types: tuple[Any, ...]) -> Compiled:
    result = dispatcher.overloads[argument_types]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Compiled(dispatcher, result.entry_point, int(address))
