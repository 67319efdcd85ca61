"""One run from Python."""

import contextlib
import inspect
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.problems._problem import Problem
from snm_hpc.problems._user import user_problem
from snm_hpc.solvers._memory import check_fits, memory_here
from snm_hpc.solvers._options import count, number
from snm_hpc.solvers._registry import SOLVERS, solver_name, user_solver
from snm_hpc.solvers._summary import Budget, Status, Trace
from snm_hpc.solvers._workers import Workers, cores_of, evaluator_for
from snm_hpc.solvers.search._box import new_box, read_bounds
from snm_hpc.solvers.search._search import Search, SearchSpec, random_start

_MESSAGES = {
    Status.TARGET: "The target was reached.",
    Status.CONVERGED: "The search converged, and a check found no better point nearby.",
    Status.MAX_EVALS: "The budget of evaluations is spent.",
    Status.MAX_CPU_SECONDS: "The budget of CPU time is spent.",
    Status.MAX_WALL_SECONDS: "The budget of wall time is spent.",
    Status.MAX_ITERATIONS: "The limit of iterations is reached.",
    Status.IT_MAX: "The best value did not improve for it_max iterations.",
    Status.FALSE_CONVERGENCE: "The search stopped at a point that is not a minimum.",
    Status.UNBOUNDED: "The objective looks unbounded below.",
    Status.NO_FINITE_VALUE: "No finite value of the objective was seen.",
    Status.RETURNED: "The solver stopped by its own rule.",
    Status.CALLBACK: "The callback stopped the search.",
}
_LAST_RESORT = "The search did not converge, and was ended. Give it a budget to let it run longer."
_WORTH_CHECKING = 50_000_000  # bytes
_EVALUATIONS, _ITERATIONS = count(None), count(None, least=0)
_SECONDS, _VALUE = number(None, above=0), number(None)


@dataclass(frozen=True)
class Result:
    """The best point seen. `success` means the target, if one was set, or else convergence."""

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    status: Status
    message: str
    cpu_seconds: float
    evaluation: str
    trace: Trace

    def __repr__(self) -> str:
        shown = ("message", "success", "status", "fun", "nfev", "nit", "x")
        with np.printoptions(threshold=10):
            return "\n".join(f"{name:>8}: {getattr(self, name)}" for name in shown)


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
        options: the solver's own, such as `q`, `tau` or `evaluation`.
    """
    budget = Budget(
        _EVALUATIONS.read("max_evals", _limit(max_evals)),
        _SECONDS.read("max_cpu_seconds", _limit(max_cpu_seconds)),
        _SECONDS.read("max_wall_seconds", _limit(max_wall_seconds)),
        _VALUE.read("target", None if target == -math.inf else target),
    )
    solver = user_solver(method) if callable(method) else SOLVERS[solver_name(str(method))]
    cores = 1
    if callable(method):  # a user's solver may have options of these names
        options |= {} if workers == 1 else {"workers": workers}
        options |= {} if max_iterations is None else {"max_iterations": max_iterations}
        workers, max_iterations = 1, None
    else:
        cores = cores_of(workers, options.pop("cores", None))
        solver.check_cores(str(method), cores, "workers")
    simplex = options.pop("initial_simplex", None) if solver is SOLVERS["nm"] else None
    if "multistart" in solver.options and not budget.is_finite:
        if options.get("multistart"):
            raise InputError("multistart never ends without a budget; set max_evals or a time")
        options["multistart"] = False
    options = solver.resolve(options)
    if simplex is not None:
        options["initial_simplex"] = np.atleast_2d(real_array("initial_simplex", simplex))
        x0 = np.clip(options["initial_simplex"][0], *read_bounds(bounds, None).T)

    start, pairs = _start_and_bounds(f, x0, bounds)
    n = len(pairs)
    if (needed := solver.memory_bytes(n, options, cores)) > _WORTH_CHECKING:
        check_fits(f"{method} at n={n}", needed, memory_here())
    box = new_box(pairs, start)
    args = args if isinstance(args, tuple) else (args,)
    problem = user_problem(f, n, args)
    start_seed, search_seed = _two_seeds(seed)
    start = random_start(box, start_seed) if start is None else start
    with evaluator_for(workers, cores, problem, f, args) as evaluator:
        spec = SearchSpec(problem, box, start, options, budget, search_seed, cores, evaluator)
        search = solver.search(spec)
        if (most := _ITERATIONS.read("max_iterations", _limit(max_iterations))) is not None:
            search.limit_iterations(most)
        _run(search, callback)

    summary = search.summary()
    is_cut_off = summary.status == Status.MAX_EVALS and budget.evaluations is None
    return Result(
        x=summary.x_best,
        fun=summary.f_best,
        nfev=summary.evaluations,
        nit=search.iterations,
        success=summary.status == (Status.CONVERGED if budget.target is None else Status.TARGET),
        status=summary.status,
        message=_LAST_RESORT if is_cut_off else _MESSAGES[summary.status],
        cpu_seconds=summary.cpu_seconds,
        evaluation=summary.evaluation,
        trace=summary.trace,
    )


def _two_seeds(seed: int | np.random.Generator | None) -> list[int]:
    if seed is None:  # setting up a generator takes as long as a short search
        return list(divmod(int.from_bytes(os.urandom(16)) >> 2, 2**63))
    return np.random.default_rng(seed).integers(2**63, size=2).tolist()


def _limit(value: Any) -> Any:
    return None if value == math.inf else value


def real_array(name: str, given: ArrayLike) -> Floats:
    with contextlib.suppress(TypeError, ValueError):
        if not np.iscomplexobj(given):  # NumPy would drop the imaginary parts
            return np.array(given, np.float64)
    raise InputError(f"{name} must be a list of real numbers, not {given!r:.80}", name)


def _start_and_bounds(f: Any, x0: ArrayLike | None, bounds: Any) -> tuple[Floats | None, Floats]:
    n = None
    if isinstance(f, Problem):
        n, bounds = f.n, f.bounds if bounds is None else bounds
    if x0 is None:
        if bounds is None:
            raise InputError("give x0 or bounds, so that the number of coordinates is known")
        return None, read_bounds(bounds, n)
    start = np.atleast_1d(real_array("x0", x0))
    if start.ndim != 1 or start.size == 0 or n not in (None, start.size):
        raise InputError(
            f"x0 must be a flat list of {n or 'one or more'} numbers, not {start.shape}"
        )
    return start, read_bounds(bounds, start.size)


def wants_result(callback: Callable[..., Any] | None) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}  # type: ignore[arg-type]
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


class _Intermediate(dict[str, Any]):
    """Its entries are attributes too, as in SciPy."""

    def __init__(self, **entries: Any) -> None:
        super().__init__(entries)
        vars(self).update(entries)


def _run(search: Search, callback: Callable[..., Any] | None) -> None:
    if callback is None:
        search.run(lambda: None)
        return
    search.pause_each_iteration()
    is_by_result, reported = wants_result(callback), 0

    def report() -> None:
        nonlocal reported
        if search.iterations == reported:
            return
        reported, x = search.iterations, search.gate.best_point.copy()
        try:
            if is_by_result:
                fun, nfev = search.gate.state.best_value, search.evaluations
                callback(intermediate_result=_Intermediate(x=x, fun=fun, nit=reported, nfev=nfev))
            else:
                callback(x)
        except StopIteration:
            search.status = search.status or Status.CALLBACK

    search.run(report)
    report()
