"""How our functions are compiled, and how Python and other kernels get hold of them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numba
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from snm_hpc._collector import without_collecting
from snm_hpc._errors import InputError, unfit_numba
from snm_hpc.compiled._cache import QuickCache, cache_directory
from snm_hpc.compiled._pipeline import (
    KernelCompiler,
    StepCompiler,
    UnrollingCompiler,
)
from snm_hpc.compiled._references import type_in_kernels

P = ParamSpec("P")
R = TypeVar("R")

# Without numba's runtime a function cannot allocate, and counts no references. Counting them
# would cost more than a whole incremental evaluation.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


class _Compiled(NamedTuple):
    entry_point: Any  # of a kernel
    address: int


# numba's own tables are keyed by types, whose hashes take longer than a short run.
_compiled: dict[Dispatcher, _Compiled] = {}


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A step of a kernel: compiled into its callers, and plain Python when called from Python."""
    options = {"forceinline": True, "no_cfunc_wrapper": True, "pipeline_class": StepCompiler}
    return register_jitable(**options, **_OPTIONS)(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """An entry point from Python: compiled on first use, cached on disk, run without the GIL."""
    return _cached(function, KernelCompiler, nogil=True)


def unrolled_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """For an objective. numba makes a loop of `x ** 2`, which must go before LLVM can vectorise."""
    return _cached(function, UnrollingCompiler, nogil=True)


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Compiled and cached by itself, for kernels that call it through `address_for`."""
    return _cached(function, KernelCompiler, no_cpython_wrapper=True)


def bind(compiled: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> Callable[[], R]:
    """A kernel with its arguments, compiled now, so that compiling is no part of a run's time.

    Calls skip numba's look at the arguments' types, which takes longer than a short run. So a
    kernel must be given the same types each time.
    """
    return functools.partial(_compile_once(compiled, arguments).entry_point, *arguments)


def address_for(compiled: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> int:
    """Where the machine code of a subroutine lies. It too must get the same types each time."""
    return _compile_once(compiled, arguments).address


def address_of(function: Dispatcher, argument_types: tuple[numba.types.Type, ...]) -> int:
    """Compile a numba function that returns a float. The address lives as long as the function."""
    function.compile(numba.types.float64(*argument_types))
    return _address(function.overloads[argument_types])


def check_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("snm-hpc's solvers cannot run as plain Python; unset NUMBA_DISABLE_JIT")


def _cached(function: Callable[P, R], pipeline: type, **options: bool) -> Callable[P, R]:
    directory = cache_directory()
    users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        ours = {"no_cfunc_wrapper": True, "pipeline_class": pipeline}
        dispatcher = numba.njit(**ours, **options, **_OPTIONS)(function)
        if directory is not None and not numba.config.DISABLE_JIT:
            dispatcher._cache = QuickCache(function)
        return dispatcher
    finally:
        numba.config.CACHE_DIR = users_choice


def _compile_once(compiled: Dispatcher, arguments: tuple[Any, ...]) -> _Compiled:
    check_jit()
    if compiled not in _compiled:
        try:
            with without_collecting():
                _compile_in_room(compiled, tuple(map(type_in_kernels, arguments)))
        except (numba.core.errors.NumbaError, AttributeError, TypeError) as error:
            raise unfit_numba(numba.__version__, error) from error
        (result,) = compiled.overloads.values()
        _compiled[compiled] = _Compiled(result.entry_point, _address(result))
    return _compiled[compiled]


def _compile_in_room(compiled: Dispatcher, signature: tuple[Any, ...]) -> None:
    """CPython keeps frames in blocks of 16 kB, and maps and unmaps one each time that calls cross
    an edge, which costs the compiler's deep recursion an eighth of its time. This function's frame
    is a megabyte, so it gets a block of two, and the other holds all the frames below it."""
    compiled.compile(signature)


_compile_in_room.__code__ = _compile_in_room.__code__.replace(co_stacksize=2**17)


def _address(result: CompileResult) -> int:
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
