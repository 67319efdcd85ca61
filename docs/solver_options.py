"""What a method's keys and the solvers' options mean. Names and defaults come from the registry."""

from fnmatch import fnmatch
from typing import NamedTuple


class Described(NamedTuple):
    default: str  # what a default of None in the registry stands for
    meaning: str


METHOD_KEYS = {
    "solver": "A solver's name, or your own as `mine.py:solve` or `package.module:solve`. "
    "The default is the label.",
    "budget": "What each run may spend.",
    "grid": "Lists of values for the solver's options. The entry then stands for one method for "
    "each combination.",
    "workers": "How many evaluations of one run go at once. `auto`, `cma` and `cma-diagonal` can "
    "use more than 1.",
    "cores": "An older name for `workers`.",
}

_FALSE, _OFF = "`false`", "off"
# The first pattern that matches `solver option` counts.
_OPTIONS: dict[str, str | tuple[str, str]] = {
    "* alpha": "A simplex's coefficient of reflection.",
    "* beta": "Of expansion.",
    "* gamma": "Of contraction.",
    "* delta": "Of shrinking.",
    "auto epsilon": "The tolerance. Its meaning depends on the search: see below.",
    "* epsilon": "A simplex stops when 2|f_worst − f_best| / (|f_worst| + |f_best| + ε) ≤ ε.",
    "* it_max": "Iterations in a row without a new best vertex that end a simplex.",
    "* tau": "The first simplex has edges of τ·m, where m is the largest |xᵢ|.",
    "snm q": "The coordinates that are drawn for one simplex; q ≥ n uses all n.",
    "* q": "The most coordinates of one small simplex.",
    "snm zeta": "Draws in a row without improvement before it starts anew.",
    "* zeta": "About `zeta`·n evaluations without progress end a descent.",
    "nm evaluation": "Always `full`, since each step moves every coordinate.",
    "* evaluation": "`incremental` where the objective allows it, or `full`.",
    "* multistart": "Start anew from a random point until the budget ends.",
    "* rescale": ("`true`", "Give it x and f in units that suit its absolute tolerances."),
    "* xatol": "Stop when the simplex is this small, and `fatol` holds too.",
    "* fatol": "Stop when its values are this close, and `xatol` holds too.",
    "* adaptive": "Coefficients that depend on n.",
    "scipy-nelder-mead step": ("5% of x0", "The first simplex's edge, as a share of the box."),
    "scipy-cobyqa step": "The first trust region's radius, as a share of the box.",
    "scipy-cobyqa final_step": "The last radius, likewise.",
    "dfo-ls step": "The first trust region's radius, in units of about |x0|.",
    "dfo-ls final_step": "The last radius, likewise.",
    "dfo-ls restarts": (_FALSE, "Its mode for noise."),
    "* xtol": "The tolerance on x in its line searches.",
    "* ftol": "Its stopping tolerance on f.",
    "* gtol": "Its stopping tolerance on the gradient.",
    "* maxcor": "The steps that it remembers.",
    "* maxls": ("`20`", "The most trials of a line search."),
    "scipy-l-bfgs-b eps": ("`1e-8`", "The step of finite differences."),
    "* eps": ("SciPy's", "The step of finite differences."),
    "* central": (_FALSE, "Central differences in place of forward ones."),
    "* diff_step": ("SciPy's", "The relative step of differences. Few digits need about 0.01."),
    "* xtol_rel": "Stop at this relative change of x.",
    "* xtol_abs": (_OFF, "Stop at this absolute change of x."),
    "* ftol_rel": (_OFF, "Stop at this relative change of f."),
    "* ftol_abs": (_OFF, "Stop at this absolute change of f."),
    "nlopt-* step": ("NLopt's", "The first step, as a share of the box."),
    "* sigma": "The first standard deviation, as a share of the box.",
    "* popsize": (
        "pycma's",
        "The first population. The default is rounded up to fill the workers.",
    ),
    "* incpopsize": ("`2`", "Each new start multiplies the population by this, up to 512-fold."),
    "* tolx": ("`1e-12`", "Stop at steps this small, as a share of the box."),
    "* tolfun": ("`1e-11`", "Stop at changes of f this small. The default shrinks with |f| < 1."),
}


def description_of(solver: str, option: str) -> Described:
    for pattern, text in _OPTIONS.items():
        if fnmatch(f"{solver} {option}", pattern):
            return Described("", text) if isinstance(text, str) else Described(*text)
    raise LookupError(f"the option {option} of {solver} needs a description in {__file__}")
