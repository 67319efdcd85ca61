"""The two ways through numba's compiler, and the fall from the short one to the stock one.

Only `_short_pipeline` subclasses numba's compiler and cache. It is imported when a kernel is first
wanted, so a private part that is missing is handled like one that fails while compiling.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any

import numba
from numba.extending import overload

from snm_hpc._errors import TESTED_NUMBA, failed_kernel
from snm_hpc.compiled._cache import compile_cached
from snm_hpc.compiled._notice import announce_compiling, warn_once
from snm_hpc.compiled._switches import CHECKS_INDICES, WANTS_STOCK_PIPELINE


class Role(Enum):
    STEP = auto()
    KERNEL = auto()
    SUBROUTINE = auto()
    OBJECTIVE = auto()


# Without numba's runtime a function cannot allocate, and counts no references. Counting them
# would cost more than a whole incremental evaluation.
_COMMON_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "boundscheck": CHECKS_INDICES,
}
_OPTIONS = {
    Role.STEP: {"forceinline": True},
    Role.KERNEL: {"nogil": True},
    Role.SUBROUTINE: {"no_cpython_wrapper": True},
    Role.OBJECTIVE: {"nogil": True},
}

steps: list[Callable[..., Any]] = []  # every function that is `inlined`


class _Stock:
    """numba's own pipeline and cache."""

    name = "stock"

    def __init__(self) -> None:
        self._is_compiling, self._known_steps = False, 0

    def compile(
        self, function: Callable[..., Any], role: Role, signature: Any
    ) -> tuple[Any, str | None]:
        """The dispatcher, and what was wrong with the cache, if anything."""

        def new_dispatcher(is_cached: bool) -> Any:
            dispatcher = numba.njit(**self._options(role))(function)
            if is_cached:
                self._enable_caching(dispatcher)
            return dispatcher

        with self._offering_steps():
            return compile_cached(new_dispatcher, signature, self.name)

    def _options(self, role: Role) -> dict[str, Any]:
        return _COMMON_OPTIONS | _OPTIONS[role]

    def _enable_caching(self, dispatcher: Any) -> None:
        dispatcher.enable_caching()

    @contextlib.contextmanager
    def _offering_steps(self) -> Iterator[None]:
        """A step has an overload for each pipeline, which applies only while that one compiles."""
        for step in steps[self._known_steps :]:
            self._register(step)
            self._known_steps += 1
        self._is_compiling = True
        try:
            yield
        finally:
            self._is_compiling = False

    def _register(self, step: Callable[..., Any]) -> None:
        @overload(step, jit_options=self._options(Role.STEP), strict=False)
        def implementation(*_: Any, **__: Any) -> Callable[..., Any] | None:
            announce_compiling()
            return step if self._is_compiling else None


class _Short(_Stock):
    name = "short"

    def _options(self, role: Role) -> dict[str, Any]:
        from snm_hpc.compiled import _short_pipeline as short

        special = {Role.STEP: short.StepCompiler, Role.OBJECTIVE: short.UnrollingCompiler}
        # numba keeps a compiled overload for each set of its caller's flags. Our passes ignore
        # `no_rewrites`: it is set so that the stock pipeline is never handed one of our steps.
        ours = {"pipeline_class": special.get(role, short.KernelCompiler), "no_rewrites": True}
        return super()._options(role) | ours

    def _enable_caching(self, dispatcher: Any) -> None:
        from snm_hpc.compiled._short_pipeline import enable_quick_cache

        enable_quick_cache(dispatcher)


_pipelines = [_Stock()] if WANTS_STOCK_PIPELINE else [_Short(), _Stock()]
_lock = threading.RLock()


def compile_kernel(function: Callable[..., Any], role: Role, signature: Any) -> Any:
    """A dispatcher that holds this signature.

    If only the short pipeline fails, it is dropped for good. If both do, the fault is the kernel's.
    """
    with _lock:
        failures: list[Exception] = []
        for pipeline in _pipelines:
            try:
                dispatcher, cache_trouble = pipeline.compile(function, role, signature)
                break
            except MemoryError:
                raise
            except Exception as error:
                failures.append(error)
        else:
            name = f"{function.__module__}.{function.__qualname__}"
            raise failed_kernel(name, numba.__version__) from failures[-1]
        if failures:
            del _pipelines[0]
            warn_once("pipeline", _fallback_warning(failures[0]))
        if cache_trouble:
            warn_once("cache", cache_trouble)
        return dispatcher


def _fallback_warning(error: Exception) -> str:
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    return (
        f"snm-hpc's short way of compiling failed with numba {numba.__version__} ({cause:.120}), "
        "so it uses numba's stock pipeline, which starts more slowly and gives the same results. "
        f"Install numba {TESTED_NUMBA}, or set SNM_HPC_STOCK_NUMBA=1 to silence this"
    )
