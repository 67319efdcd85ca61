"""Every solver by name: its options, its needs and how to start it."""

import importlib
import importlib.util
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, missing_extra, suggest
from snm_hpc._words import spelling
from snm_hpc.solvers._options import Option, Options, choice, count, flag, number, tolerance
from snm_hpc.solvers.adaptive._asnm import ASNM
from snm_hpc.solvers.adaptive._auto import AUTO
from snm_hpc.solvers.adaptive._check import CHECK
from snm_hpc.solvers.rivals import _cma, _nlopt, _scipy
from snm_hpc.solvers.rivals._rival_search import RivalSearch, as_local_solver
from snm_hpc.solvers.search._compiled_search import CompiledSearch, CompiledSolver
from snm_hpc.solvers.search._search import Search, SearchSpec
from snm_hpc.solvers.simplex._nm import NM
from snm_hpc.solvers.simplex._snm import SNM

MOST_CORES = 256
USERS_OPTIONS = {"multistart": flag(False)}  # what we take of a rival's options


class Solver(NamedTuple):
    start: Callable[[SearchSpec], Search]
    options: dict[str, Option]
    floats: Callable[[int, Options], int]  # that it holds at n, beside what any solver needs
    module: str | None = None  # an optional dependency, imported before the clocks start
    takes_any_option: bool = False
    uses_cores: bool = False
    is_random: bool = True  # apart from its starts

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

    def check_cores(self, name: str, cores: int, key: str) -> None:
        if cores > 1 and not self.uses_cores:
            able = ", ".join(known for known, solver in SOLVERS.items() if solver.uses_cores)
            raise InputError(
                f"{name} evaluates one point at a time, so it cannot use {cores} {key}; "
                f"remove that, or choose from {able}",
                key,
            )
        if cores > MOST_CORES:
            raise InputError(f"{cores} {key} are above the limit of {MOST_CORES}", key)

    def memory_bytes(self, n: int, options: Options, cores: int = 1) -> int:
        """Of one run, beside the interpreter's own. About 40 vectors come with any solver."""
        return 8 * (self.floats(n, options) + (40 + 16 * (cores - 1)) * n)

    def search(self, spec: SearchSpec) -> Search:
        if self.module:
            importlib.import_module(self.module)
        return self.start(spec)


def _ours(
    solver: CompiledSolver[Any], check: CompiledSolver[Any] | None, **options: Option
) -> Solver:
    def floats(n: int, options: Options) -> int:
        is_checked = not options.get("multistart")
        return solver.floats(n, options) + (check.floats(n, options) if check and is_checked else 0)

    return Solver(partial(CompiledSearch, solver, check), _STEP | options, floats)


def _rival(solver: Callable[..., Any], module: str, squares: int, **more: Option) -> Solver:
    """`squares` counts its arrays of n² floats."""
    start, is_cma = partial(RivalSearch, solver, True), module == "cma"
    options, floats = USERS_OPTIONS | more, lambda n, _: squares * n * n
    return Solver(start, options, floats, module, uses_cores=is_cma, is_random=is_cma)


def user_solver(function: Callable[..., Any]) -> Solver:
    start = partial(RivalSearch, as_local_solver(function), False)
    return Solver(start, USERS_OPTIONS, lambda *_: 0, takes_any_option=True)


_STEP = {
    "alpha": number(1.0, above=0),
    "beta": number(2.0, above=1),
    "gamma": number(0.5, above=0, below=1),
    "delta": number(0.5, above=0, below=1),
    "epsilon": number(1e-10, above=0),
    "it_max": count(10_000),
}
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
    "auto": _ours(AUTO, None, zeta=count(300), **_SUBSPACE)._replace(uses_cores=True),
    "nm": _ours(NM, CHECK, tau=_TAU, evaluation=choice("full", "incremental"))._replace(
        is_random=False
    ),
    "snm": _ours(SNM, CHECK, tau=_TAU, zeta=count(100), **_SUBSPACE),
    "asnm": _ours(ASNM, CHECK, zeta=count(300), **_SUBSPACE),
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
        _scipy.cobyqa,
        _SCIPY,
        40,
        step=_FIRST_STEP._replace(default=0.1),
        final_step=number(1e-12, above=0),
        rescale=_RESCALE,
    ),
    "nlopt-nelder-mead": _rival(partial(_nlopt.solve, "LN_NELDERMEAD"), "nlopt", 1, **_NLOPT),
    "nlopt-sbplx": _rival(partial(_nlopt.solve, "LN_SBPLX"), "nlopt", 0, **_NLOPT),
    "nlopt-bobyqa": _rival(partial(_nlopt.solve, "LN_BOBYQA"), "nlopt", 8, **_NLOPT),
    "cma": _rival(partial(_cma.solve, False), "cma", 6, **_CMA),
    "cma-diagonal": _rival(partial(_cma.solve, True), "cma", 0, **_CMA),
}
_ALIASES = {spelling(name): name for name in SOLVERS}


def solver_name(name: str) -> str:
    """The registered spelling of a solver that is ready to use."""
    found = name if name in SOLVERS else _ALIASES.get(spelling(name))
    if found is None:
        raise InputError(f"unknown solver '{name}'; {suggest(name, SOLVERS)}")
    package = (SOLVERS[found].module or "").partition(".")[0]
    if package and importlib.util.find_spec(package) is None:
        raise missing_extra(found, package, "peers")
    if found == "scipy-cobyqa" and tuple(map(int, version("scipy").split(".")[:2])) < (1, 14):
        raise InputError("scipy-cobyqa needs SciPy 1.14 or later; run `pip install -U scipy`")
    return found
