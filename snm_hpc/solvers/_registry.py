"""Every solver by name: its options, its abilities, its needs and how to start it."""

import importlib
import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, missing_extra, suggest
from snm_hpc._words import listed, spelling
from snm_hpc.solvers import _auto
from snm_hpc.solvers._options import Option, Options, choice, count, flag, number, tolerance
from snm_hpc.solvers.adaptive._asnm import ASNM
from snm_hpc.solvers.adaptive._auto import AUTO
from snm_hpc.solvers.adaptive._check import CHECK
from snm_hpc.solvers.rivals import _constrained, _least_squares, _nlopt, _scipy
from snm_hpc.solvers.rivals._cma import Cma
from snm_hpc.solvers.rivals._rival_driver import RivalDriver, as_local_solver
from snm_hpc.solvers.search._ask_tell import Abilities
from snm_hpc.solvers.search._ask_tell_driver import AskAndTellDriver
from snm_hpc.solvers.search._compiled_driver import CompiledDriver, CompiledSolver
from snm_hpc.solvers.search._driver import NewDriver
from snm_hpc.solvers.search._futility import Futility
from snm_hpc.solvers.search._reviews import Review
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec
from snm_hpc.solvers.simplex._nm import NM
from snm_hpc.solvers.simplex._snm import SNM

MOST_WORKERS = 4096
USERS_OPTIONS = {"multistart": flag(False)}  # what we take of a rival's options


class Solver(NamedTuple):
    """An entry of the registry.

    Attributes:
        floats: that it holds at n, beside what any solver needs.
        module: an optional dependency, imported before the clocks start.
        is_random: apart from its starts.
        reviews: of a search's first outcomes.
    """

    new_driver: NewDriver
    options: dict[str, Option]
    floats: Callable[[int, Options], int]
    abilities: Abilities = Abilities()
    module: str | None = None
    takes_any_option: bool = False
    needs_residuals: bool = False
    is_random: bool = True
    reviews: Callable[[SearchSpec], list[Review]] = lambda _: []

    def resolve(self, given: Options, also_known: tuple[str, ...] = ()) -> dict[str, Any]:
        """The options, checked, with every default filled in."""
        for name in given:
            if name not in self.options and not self.takes_any_option:
                cure = suggest(name, [*self.options, *also_known])
                raise InputError(f"unknown option '{name}'; {cure}", name)
        known = {
            name: kind.read(name, given[name]) if name in given else kind.default
            for name, kind in self.options.items()
        }
        return {**given, **known}

    def check_workers(self, name: str, workers: int, key: str) -> None:
        if workers > 1 and not self.abilities.batches:
            raise InputError(
                f"{name} evaluates one point at a time, so it cannot use {workers} {key}; "
                f"remove that, or choose from {', '.join(_able('batches'))}",
                key,
            )
        if workers > MOST_WORKERS:
            raise InputError(f"{workers} {key} are above the limit of {MOST_WORKERS}", key)

    def check_suits(self, name: str, what: str, has_residuals: bool, has_constraints: bool) -> None:
        """`what` names the function."""
        if has_constraints and not self.abilities.constraints:
            able = listed(list(_able("constraints")))
            raise InputError(f"{name} cannot use the constraints of {what}; only {able} can")
        if self.needs_residuals and not has_residuals:
            raise InputError(f"{name} needs residuals, and {what} gives only a value")

    def memory_bytes(self, n: int, options: Options, workers: int = 1) -> int:
        """Of one run, beside the interpreter's own. About 40 vectors come with any solver."""
        return 8 * (self.floats(n, options) + (40 + 16 * (workers - 1)) * n)

    def search(self, spec: SearchSpec, stops_if_futile: bool = False) -> Search:
        if self.module:
            importlib.import_module(self.module)
        reviews: list[Review] = [Futility()] if stops_if_futile else []
        return Search(spec, self.new_driver, reviews + self.reviews(spec))


def _able(ability: str) -> Iterator[str]:
    return (name for name, solver in SOLVERS.items() if getattr(solver.abilities, ability))


def _compiled(
    solver: CompiledSolver[Any], check: CompiledSolver[Any] | None, **options: Option
) -> Solver:
    def floats(n: int, options: Options) -> int:
        is_checked = not options.get("multistart")
        return solver.floats(n, options) + (check.floats(n, options) if check and is_checked else 0)

    return Solver(partial(CompiledDriver, solver, check), _STEP | options, floats)


def _rival(solver: Callable[..., Any], module: str, squares: int, **more: Option) -> Solver:
    """`squares` counts its arrays of n² floats."""
    new_driver, options = partial(RivalDriver, solver, True), USERS_OPTIONS | more
    return Solver(new_driver, options, lambda n, _: squares * n * n, module=module, is_random=False)


def _of_residuals(solver: Callable[..., Any], module: str, squares: int, **more: Option) -> Solver:
    rival = _rival(solver, module, squares, **more)
    return rival._replace(abilities=Abilities(residuals=True), needs_residuals=True)


def _pycma(is_diagonal: bool) -> Solver:
    new_driver = partial(AskAndTellDriver, partial(Cma, is_diagonal), False)
    options, squares = USERS_OPTIONS | _CMA, 0 if is_diagonal else 6
    return Solver(new_driver, options, lambda n, _: squares * n * n, Abilities(batches=True), "cma")


def user_solver(function: Callable[..., Any]) -> Solver:
    new_driver = partial(RivalDriver, as_local_solver(function), False)
    return Solver(new_driver, USERS_OPTIONS, lambda *_: 0, takes_any_option=True)


_STEP = {
    "alpha": number(1.0, above=0),
    "beta": number(2.0, above=1),
    "gamma": number(0.5, above=0, below=1),
    "delta": number(0.5, above=0, below=1),
    "epsilon": number(1e-10, above=0),
    "it_max": count(10_000),
}
_ONLY_FULL = choice("full")._replace(wanted="'full', since each step moves every coordinate")
_TAU = number(4.0, above=0)
_SUBSPACE = {"q": count(4), "multistart": flag(True), "evaluation": choice("incremental", "full")}
# An option that the release lacked has the default None, so that stored runs keep their meaning.
_SCIPY, _RESCALE, _FIRST_STEP = "scipy.optimize", flag(None), number(None, above=0, below=0.5001)
_NLOPT = {
    "xtol_rel": tolerance(1e-12),
    **dict.fromkeys(("xtol_abs", "ftol_rel", "ftol_abs"), tolerance(None)),
    "step": _FIRST_STEP,
}
_CMA = {
    "sigma": number(0.25, above=0),
    "popsize": count(None, least=2),
    "incpopsize": number(None, above=0.999),
    "tolx": tolerance(None),
    "tolfun": tolerance(None),
}

SOLVERS = {
    "auto": _compiled(AUTO, None, zeta=count(300), **_SUBSPACE)._replace(
        new_driver=_auto.new_driver, abilities=_auto.ABILITIES, reviews=_auto.reviews
    ),
    "nm": _compiled(NM, CHECK, tau=_TAU, evaluation=_ONLY_FULL)._replace(is_random=False),
    "snm": _compiled(SNM, CHECK, tau=_TAU, zeta=count(100), **_SUBSPACE),
    "asnm": _compiled(ASNM, CHECK, zeta=count(300), **_SUBSPACE),
    "scipy-nelder-mead": _rival(
        _scipy.nelder_mead,
        _SCIPY,
        3,
        xatol=tolerance(1e-12),
        fatol=tolerance(1e-12),
        adaptive=flag(False),
        step=_FIRST_STEP,
        rescale=_RESCALE,
    ),
    "scipy-powell": _rival(
        _scipy.powell, _SCIPY, 1, xtol=tolerance(1e-8), ftol=tolerance(1e-14), rescale=_RESCALE
    ),
    "scipy-l-bfgs-b": _rival(
        _scipy.l_bfgs_b,
        _SCIPY,
        0,
        ftol=tolerance(1e-15),
        gtol=tolerance(1e-10),
        maxcor=count(10),
        maxls=count(None),
        eps=number(None, above=0),
        central=flag(None),
        rescale=_RESCALE,
    ),
    "scipy-cobyqa": _rival(
        _constrained.cobyqa,
        _SCIPY,
        40,
        step=_FIRST_STEP._replace(default=0.1),
        final_step=number(1e-12, above=0),
        rescale=_RESCALE,
    )._replace(abilities=Abilities(constraints=True)),
    "scipy-slsqp": _rival(
        _constrained.slsqp,
        _SCIPY,
        10,
        ftol=tolerance(1e-12),
        eps=number(None, above=0),
        central=flag(None),
        rescale=_RESCALE,
    )._replace(abilities=Abilities(constraints=True)),
    "scipy-trf": _of_residuals(
        _least_squares.trf, _SCIPY, 4, diff_step=number(None, above=0), central=flag(None)
    ),
    "dfo-ls": _of_residuals(
        _least_squares.dfo_ls,
        "dfols",
        6,
        step=number(0.1, above=0),
        final_step=number(1e-12, above=0),
        restarts=flag(None),
    ),
    "nlopt-nelder-mead": _rival(partial(_nlopt.solve, "LN_NELDERMEAD"), "nlopt", 1, **_NLOPT),
    "nlopt-sbplx": _rival(partial(_nlopt.solve, "LN_SBPLX"), "nlopt", 0, **_NLOPT),
    "nlopt-bobyqa": _rival(partial(_nlopt.solve, "LN_BOBYQA"), "nlopt", 8, **_NLOPT),
    "cma": _pycma(is_diagonal=False),
    "cma-diagonal": _pycma(is_diagonal=True),
}
ANY_USERS_SOLVER = user_solver(lambda *_: None)  # for what all of them have in common
_ALIASES = {spelling(name): name for name in SOLVERS}


def solver_name(name: str) -> str:
    """The registered spelling of a solver that is ready to use."""
    found = name if name in SOLVERS else _ALIASES.get(spelling(name))
    if found is None:
        raise InputError(f"unknown solver '{name}'; {suggest(name, SOLVERS)}")
    package = (SOLVERS[found].module or "").partition(".")[0]
    if package and importlib.util.find_spec(package) is None:
        raise missing_extra(found, "DFO-LS" if package == "dfols" else package, "peers")
    return found
