"""Every solver by name: its options, its needs and how to start it."""

import importlib
import importlib.util
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, missing_extra, suggest
from snm_hpc._words import spelling
from snm_hpc.solvers import _asnm, _nm, _rivals, _snm
from snm_hpc.solvers._options import Option, choice, count, flag, number, tolerance
from snm_hpc.solvers._rival_search import RivalSearch
from snm_hpc.solvers._search import Search, Task
from snm_hpc.solvers._simplex_search import SimplexSearch

Options = Mapping[str, Any]


class Solver(NamedTuple):
    start: Callable[[Task], Search]
    options: dict[str, Option]
    # Arrays of q² floats, and that q, given n and the options.
    squares: int = 0
    side: Callable[[int, Options], int] = lambda n, _: n
    module: str | None = None  # an optional dependency, imported before the clocks start
    takes_any_option: bool = False

    def resolve(self, given: Options, also_known: tuple[str, ...] = ()) -> dict[str, Any]:
        """The options, checked, with every default filled in."""
        for name in given:
            if name not in self.options and not self.takes_any_option:
                cure = suggest(name, [*self.options, *also_known])
                raise InputError(f"unknown option '{name}'; {cure}", name)
        known = {name: kind.read(name, given.get(name)) for name, kind in self.options.items()}
        return {**given, **known}

    def memory_bytes(self, n: int, options: Options) -> int:
        """Of one run, beside the interpreter's own. About 40 vectors come with any solver."""
        return 8 * (self.squares * self.side(n, options) ** 2 + 40 * n)

    def search(self, task: Task) -> Search:
        if self.module:
            importlib.import_module(self.module)
        return self.start(task)


def _ours(module: Any, **options: Option) -> Solver:
    return Solver(partial(SimplexSearch, module), _STEP | options, 1, module.capacity)


def _rival(solver: Callable[..., Any], module: str | None, squares: int, **more: Option) -> Solver:
    options = {"multistart": flag(False), **more}
    return Solver(partial(RivalSearch, solver), options, squares, module=module)


def user_solver(function: Callable[..., Any]) -> Solver:
    return _rival(function, None, 0)._replace(takes_any_option=True)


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
_SCIPY = "scipy.optimize"
_NLOPT = {"xtol_rel": tolerance(1e-12)}
_CMA = {"sigma": number(0.25, above=0), "popsize": count(None, least=2)}

SOLVERS = {
    "nm": _ours(_nm, tau=_TAU, evaluation=choice("full", "incremental")),
    "snm": _ours(_snm, tau=_TAU, zeta=count(100), **_SUBSPACE),
    "asnm": _ours(_asnm, zeta=count(300), **_SUBSPACE),
    "scipy-nelder-mead": _rival(
        _rivals.scipy_nelder_mead,
        _SCIPY,
        3,
        xatol=tolerance(1e-12),
        fatol=tolerance(1e-12),
        adaptive=flag(False),
    ),
    "scipy-powell": _rival(
        _rivals.scipy_powell, _SCIPY, 1, xtol=tolerance(1e-8), ftol=tolerance(1e-14)
    ),
    "scipy-l-bfgs-b": _rival(
        _rivals.scipy_l_bfgs_b,
        _SCIPY,
        0,
        ftol=tolerance(1e-15),
        gtol=tolerance(1e-10),
        maxcor=count(10),
    ),
    "nlopt-nelder-mead": _rival(_rivals.nlopt_nelder_mead, "nlopt", 1, **_NLOPT),
    "nlopt-sbplx": _rival(_rivals.nlopt_sbplx, "nlopt", 0, **_NLOPT),
    "cma": _rival(_rivals.cma, "cma", 6, **_CMA),
    "cma-diagonal": _rival(_rivals.cma_diagonal, "cma", 0, **_CMA),
}
_ALIASES = {spelling(name): name for name in SOLVERS}


def solver_name(name: str) -> str:
    """The registered spelling of a solver that is ready to use."""
    found = _ALIASES.get(spelling(name))
    if found is None:
        raise InputError(f"unknown solver '{name}'; {suggest(name, SOLVERS)}")
    package = (SOLVERS[found].module or "numpy").partition(".")[0]
    if importlib.util.find_spec(package) is None:
        raise missing_extra(found, package, "peers")
    return found
