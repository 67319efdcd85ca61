"""The keys of a job file, and what each may hold by itself."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import (
    Label,
    Names,
    Section,
    Seed,
    as_label,
    as_list,
    as_text,
    checked,
    typed,
)
from snm_hpc.campaign._grid import as_grid
from snm_hpc.campaign._job import Interval
from snm_hpc.campaign._program_keys import ProgramKeys
from snm_hpc.campaign._reading_keys import ReadingKeys
from snm_hpc.campaign._resource_keys import ResourceKeys
from snm_hpc.problems._transforms import TRANSFORMS
from snm_hpc.solvers._options import choice, count, flag, number
from snm_hpc.solvers.search._box import STARTS

LARGEST_N = 10_000_000
MOST_RUNS = 2_000_000


def _as_dimensions(value: Any) -> tuple[int, ...]:
    dimensions = [count(None).read("n", n) for n in as_list(typed(value, even_quoted=True))]
    if None in dimensions or len(set(dimensions)) < len(dimensions):
        raise InputError("has an empty entry, or one n twice; list each once")
    if max(dimensions) > LARGEST_N:
        raise InputError(f"n = {max(dimensions):,} is above the limit of {LARGEST_N:,}")
    return tuple(dimensions)


def _as_bounds(value: Any) -> tuple[Interval, ...]:
    pairs = as_list(typed(value, even_quoted=True))
    pairs = pairs if isinstance(pairs[0], list) else [pairs]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise InputError("must be [low, high], or one such pair for each coordinate")
    return tuple((_as_side(low, -math.inf), _as_side(high, math.inf)) for low, high in pairs)


def _as_side(value: Any, open_side: float) -> float | None:
    is_open = value == open_side or str(value).lower() == "none"
    return None if is_open else number(None).read("a bound (null if it is open)", value)


def _as_point(value: Any) -> tuple[float, ...]:
    values = as_list(typed(value, even_quoted=True))
    return tuple(number(None).read("each value", "" if x is None else x) for x in values)


def _as_methods(value: Any) -> Any:
    if isinstance(value, dict) and value:
        return value
    names = as_list(value)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError("must be `label: settings` pairs without dashes, such as `nm: {}`")
    return dict.fromkeys(names)


def _as_interval(value: Any) -> Interval:
    pairs = _as_bounds(value)
    if len(pairs) > 1:
        raise InputError("must be [low, high]")
    return pairs[0]


def _as_parameters(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not value:
        raise InputError("must be `name: settings` pairs, such as `rate: {bounds: [0, 1]}`")
    for name in value:
        if as_label(name) != name or re.search("[{}]", name):
            raise InputError("a name may have no braces, and no space at its ends", name)
    return value


Dimensions = Annotated[tuple[int, ...] | None, BeforeValidator(_as_dimensions)]
Seconds = Annotated[float | None, checked(number(None, above=0))]
Number = Annotated[float | None, checked(number(None))]
Count = Annotated[int | None, checked(count(None))]
Flag = Annotated[bool, checked(flag(False))]


class BudgetSection(Section):
    evaluations: Count = None
    """Never exceeded. Results then do not depend on ranks, order or interruptions, on one kind of
    CPU and with one version of numba."""
    evaluations_per_n: Count = None
    """The same, times n."""
    cpu_seconds: Seconds = None
    """Of the solver and all evaluations, on all cores, with the programs that they waited for.
    Compiling and waiting do not count."""
    wall_seconds: Seconds = None
    """By the clock. For objectives that wait, hang, or use threads of their own."""
    target: Number = None
    """Stop at this value of f, or a better one. It is not a distance from the optimum."""
    target_error: Annotated[float | None, checked(number(None, above=0))] = None
    """Stop within this distance of the optimum. Your own function needs `f_min` for it."""
    cpu_seconds_of: Label | None = None
    """Another method's label. The budget is the mean CPU time of its runs at the same function and
    n."""


class ParameterSection(Section):
    bounds: Annotated[Any, BeforeValidator(_as_interval)] = (None, None)
    """`[low, high]`. `null` is an open side, which needs an `x0`. low = high fixes the
    parameter."""
    x0: Number = None
    """The start. Without it, each restart draws its own."""
    scale: Annotated[str, checked(choice("linear", "log"))] = "linear"
    """`linear` or `log`. With `log` the solver works on the logarithm, which suits values that
    range over decades."""
    integer: Flag = False
    """Only whole numbers are tried. A run that finds no new point ends as `exhausted`."""
    expression: Annotated[str | None, BeforeValidator(as_text)] = None
    """Ties it to the other parameters: it is computed from them, and not searched."""


class FunctionSection(ProgramKeys, ReadingKeys, ResourceKeys):
    name: Label | None = None
    """The default is the name of the objective or the program."""
    objective: Annotated[str | None, BeforeValidator(as_text)] = None
    """A Python function: `model.py:loss`, relative to the job file, or `package.module:name`. It
    gets x in your units, in the order of `parameters`."""
    dimensions: Dimensions = None
    """In place of the job's. Without either, n is the length of `bounds` or `x0`."""
    bounds: Annotated[Any, BeforeValidator(_as_bounds)] = None
    """In place of `parameters`: `[low, high]` for all coordinates, or one pair for each. `null` is
    an open side."""
    x0: Annotated[Any, BeforeValidator(_as_point)] = None
    """In place of `parameters`: the start, as one value for all coordinates or one for each. It is
    needed if a side is open."""
    x0_restarts: Annotated[str, checked(choice("all", "first"))] = "all"
    """`all` restarts begin at `x0`, or only the `first`, and the others at random."""
    parameters: Annotated[Any, BeforeValidator(_as_parameters)] = None
    """`name: settings` pairs, one for each parameter. A command needs them."""
    params: Annotated[dict[str, Any], BeforeValidator(typed)] = {}  # noqa: RUF012
    """Constants: keyword arguments of an objective, or further fields for a command."""
    grid: Annotated[Any, BeforeValidator(as_grid)] = None
    """Lists of values for `params`. The entry then stands for one function for each combination."""
    f_min: Number = None
    """The optimum, if you know it, so that reports show errors."""
    maximize: Flag = False
    """Seek the highest value. Stored values, `target` and `f_min` are then in your sign."""
    constraints: Names = ()
    """Comparisons of parameters and `outputs`, such as `stress <= 250`."""
    noisy: Flag = False
    """One point gives different values."""
    reuse: Names = ()
    """Earlier result files or tables, whose evaluations are not done again."""
    timeout: Seconds = None
    """Seconds for one attempt, after which it is killed with all that it started."""
    retries: Annotated[int, checked(count(0, least=0))] = 0
    """Further attempts at a point that failed. They count as one evaluation."""
    # The defaults of these three depend on whether there is a command.
    on_failure: Annotated[str | None, checked(choice("skip", "stop"))] = None
    """`skip` ranks the point worst and goes on. `stop` fails the run. The default is `skip` for a
    command, and `stop` for an objective."""
    history: Annotated[bool | None, checked(flag(False))] = None
    """Store every evaluation. It is on by default for a command, and for an objective with
    residuals, constraints, noise or `reuse`."""
    directory: Annotated[str | None, checked(choice("own", "launch"))] = None
    """Where an objective is called: in that of the `launch` (the default), or in its `own` for each
    call, as a command always is."""


class JobSection(Section):
    name: Label | None = None
    """Shown in reports. The default is the file's name."""
    seed: Seed = 0
    """With a run's identity, it gives all of the run's random numbers."""
    functions: Annotated[Any, BeforeValidator(as_list)]
    """A list of built-in names and of your own functions. `all` stands for the paper's ten, and
    `bbob` for `bbob-f1` to `bbob-f24`."""
    dimensions: Dimensions = None
    """Values of n, for every function that does not give its own."""
    restarts: Annotated[int, checked(count(1))] = 1
    """Independent runs of each function, n and method, numbered from 0."""
    start: Annotated[str, checked(choice(*STARTS))] = STARTS[0]
    """`uniform` in the box, or `equal`: all coordinates share one random value, also when a solver
    starts anew."""
    transform: Annotated[str, checked(choice(*TRANSFORMS))] = TRANSFORMS[0]
    """`none`, `shift` or `shift-rotate`. It applies to the paper's ten functions only."""
    methods: Annotated[Any, BeforeValidator(_as_methods)]
    """`label: settings` pairs, one for each method."""
