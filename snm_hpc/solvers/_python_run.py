"""From the arguments of `minimize` or `fit` to a search, and from its end to a result."""

import contextlib
import inspect
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.evaluation._evaluator import EvaluationFailed, Evaluator, Traits
from snm_hpc.evaluation._outcome import Ending
from snm_hpc.problems._problem import Problem, is_compiled
from snm_hpc.problems._user import user_problem
from snm_hpc.solvers._callback import reporter
from snm_hpc.solvers._ending import final_summary, run_to_the_end
from snm_hpc.solvers._memory import check_fits, memory_here
from snm_hpc.solvers._options import count, flag, number
from snm_hpc.solvers._python_pool import CallersFunction, Workers, count_of, pool_for
from snm_hpc.solvers._registry import SOLVERS, Solver, solver_name, user_solver
from snm_hpc.solvers._result import Result, result_of
from snm_hpc.solvers._scipy_constraints import ScipyConstraints
from snm_hpc.solvers._summary import Budget, Status
from snm_hpc.solvers.adaptive._check import CHECK
from snm_hpc.solvers.rivals._rival_driver import RivalDriver
from snm_hpc.solvers.search._box import new_box, random_start, read_bounds
from snm_hpc.solvers.search._compiled_driver import CompiledDriver
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec

_WORTH_CHECKING = 50_000_000  # bytes
_EVALUATIONS, _ITERATIONS = count(None), count(None, least=0)
_SECONDS, _VALUE, _NOISY = number(None, above=0), number(None), flag(False)


class Settings(NamedTuple):
    """The keywords that we take for ourselves, as they were given."""

    args: Any = ()
    callback: Callable[..., Any] | None = None
    workers: Workers = 1
    max_iterations: float | None = None
    noisy: bool = False
    constraints: Any = None


def budget_of(evaluations: Any, cpu_seconds: Any, wall_seconds: Any, target: Any) -> Budget:
    return Budget(
        _EVALUATIONS.read("max_evals", _limit(evaluations)),
        _SECONDS.read("max_cpu_seconds", _limit(cpu_seconds)),
        _SECONDS.read("max_wall_seconds", _limit(wall_seconds)),
        _VALUE.read("target", None if target == -math.inf else target),
    )


def solve(
    f: Callable[..., Any],
    x0: ArrayLike | None,
    bounds: Any,
    method: str | Callable[..., Any],
    budget: Budget,
    seed: int | np.random.Generator | None,
    settings: Settings,
    options: dict[str, Any],
    is_fit: bool,
) -> Result:
    if callable(method):
        solver, workers = user_solver(method), 1
        settings, options = _passed_on(method, settings, options)
    else:
        solver = SOLVERS[solver_name(str(method))]
        workers = count_of(settings.workers, options.pop("cores", None))
        solver.check_workers(str(method), workers, "workers")
    has_constraints = bool(settings.constraints)
    solver.check_suits(str(method), "this call", is_fit, has_constraints)
    options = _resolved(solver, options, budget)
    if "initial_simplex" in options and solver is SOLVERS["nm"]:
        x0 = np.clip(options["initial_simplex"][0], *read_bounds(bounds, None).T)
    start, pairs = _start_and_bounds(f, x0, bounds)
    if (needed := solver.memory_bytes(len(pairs), options, workers)) > _WORTH_CHECKING:
        check_fits(f"{method} at n={len(pairs)}", needed, memory_here())
    box, (start_seed, search_seed) = new_box(pairs, start), _two_seeds(seed)
    start = random_start(box, start_seed) if start is None else start

    args = settings.args if isinstance(settings.args, tuple) else (settings.args,)
    problem = user_problem(f, len(pairs), args, is_scalar=not is_fit)
    limits = ScipyConstraints(settings.constraints, start) if has_constraints else None
    traits = Traits(
        is_fit, _NOISY.read("noisy", settings.noisy), limits.constraints if limits else None
    )
    spec = SearchSpec(problem, box, start, options, budget, search_seed, workers, traits=traits)
    if not (is_fit or traits.is_noisy or limits or workers > 1 or callable(settings.workers)):
        return _result(solver, spec, settings)
    if is_compiled(problem) and not callable(settings.workers):
        f, args = problem, ()  # compiled once, and not in each child
    function = CallersFunction(f, args, is_fit, limits.outputs_at if limits else None)
    pool = pool_for(function, traits, settings.workers, workers)
    with contextlib.closing(
        Evaluator(pool, traits, search_seed, stops_at_failure=True)
    ) as evaluator:
        try:
            return _result(solver, spec._replace(evaluator=evaluator), settings)
        except EvaluationFailed as failure:
            _raise_for(failure)


def _result(solver: Solver, spec: SearchSpec, settings: Settings) -> Result:
    with contextlib.closing(solver.search(spec)) as search:
        _run(solver, search, settings)
        summary = final_summary(search)
    return result_of(
        summary, spec.budget, search.iterations, search.remark, spec.traits.has_residuals
    )


def _run(solver: Solver, search: Search, settings: Settings) -> None:
    most = _ITERATIONS.read("max_iterations", _limit(settings.max_iterations))
    if isinstance(search.driver, RivalDriver) and (settings.callback or most is not None):
        what = "a callback" if settings.callback else "max_iterations"
        raise InputError(f"{what} works with auto, asnm, snm, nm and cma only")
    if most is not None:
        search.most_iterations = max(most, 1)
    report = reporter(search, settings.callback)
    run_to_the_end(search, solver.abilities, report)
    if solver.module and _may_have_converged(search):
        check = CompiledDriver(CHECK, None, search, search.spec.start, SOLVERS["nm"].resolve({}))
        search.go_on_with(check)
    report()


def _may_have_converged(search: Search) -> bool:
    """Whether a library has stopped by its own rule, at a point that our check can judge."""
    spec = search.spec
    can_judge = not (spec.traits.is_noisy or spec.traits.constraints or search.remark)
    has_value = search.gate.state.best_value < math.inf and spec.box.free.size > 0
    return (
        search.status == Status.RETURNED and spec.budget.target is None and can_judge and has_value
    )


def _passed_on(
    solver: Callable[..., Any], settings: Settings, options: dict[str, Any]
) -> tuple[Settings, dict[str, Any]]:
    """A user's solver gets these as options of its own; the last two only if it takes them."""
    names = ["workers", "max_iterations"]
    for name in "noisy", "constraints":
        with contextlib.suppress(TypeError, ValueError):
            inspect.signature(solver).bind_partial(**{name: None})
            names.append(name)
    defaults = {name: Settings._field_defaults[name] for name in names}
    given = {name: getattr(settings, name) for name in names}
    theirs = {name: value for name, value in given.items() if value is not defaults[name]}
    return settings._replace(**defaults), options | theirs


def _resolved(solver: Solver, options: dict[str, Any], budget: Budget) -> dict[str, Any]:
    simplex = options.pop("initial_simplex", None) if solver is SOLVERS["nm"] else None
    if "multistart" in solver.options and not budget.is_finite:
        if options.get("multistart"):
            raise InputError("multistart never ends without a budget; set max_evals or a time")
        options["multistart"] = False
    options = solver.resolve(options)
    if simplex is not None:
        options["initial_simplex"] = np.atleast_2d(real_array("initial_simplex", simplex))
    return options


def _raise_for(failure: EvaluationFailed) -> NoReturn:
    """As if the caller had called the function itself."""
    outcome = failure.outcome
    assert outcome is not None
    if outcome.exception is not None:
        outcome.exception.add_note(f"In a worker:\n{outcome.error}")
        raise outcome.exception from None
    if outcome.ending == Ending.NO_RESULT:
        raise InputError(f"at x = {outcome.x.tolist()} {outcome.error}") from None
    raise RuntimeError(f"{outcome.error} at x = {outcome.x.tolist()}") from None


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
