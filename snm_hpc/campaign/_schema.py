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
    evaluations_per_n: Count = None
    cpu_seconds: Seconds = None
    wall_seconds: Seconds = None
    target: Number = None
    target_error: Annotated[float | None, checked(number(None, above=0))] = None
    cpu_seconds_of: Label | None = None


class ParameterSection(Section):
    bounds: Annotated[Any, BeforeValidator(_as_interval)] = (None, None)
    x0: Number = None
    scale: Annotated[str, checked(choice("linear", "log"))] = "linear"
    integer: Flag = False
    expression: Annotated[str | None, BeforeValidator(as_text)] = None


class FunctionSection(ProgramKeys, ReadingKeys, ResourceKeys):
    name: Label | None = None
    objective: Annotated[str | None, BeforeValidator(as_text)] = None
    dimensions: Dimensions = None
    bounds: Annotated[Any, BeforeValidator(_as_bounds)] = None
    x0: Annotated[Any, BeforeValidator(_as_point)] = None
    x0_restarts: Annotated[str, checked(choice("all", "first"))] = "all"
    parameters: Annotated[Any, BeforeValidator(_as_parameters)] = None
    params: Annotated[dict[str, Any], BeforeValidator(typed)] = {}  # noqa: RUF012
    grid: Annotated[Any, BeforeValidator(as_grid)] = None
    f_min: Number = None
    maximize: Flag = False
    constraints: Names = ()
    noisy: Flag = False
    reuse: Names = ()
    timeout: Seconds = None
    retries: Annotated[int, checked(count(0, least=0))] = 0
    # The defaults of these three depend on whether there is a command.
    on_failure: Annotated[str | None, checked(choice("skip", "stop"))] = None
    history: Annotated[bool | None, checked(flag(False))] = None
    directory: Annotated[str | None, checked(choice("own", "launch"))] = None


class JobSection(Section):
    name: Label | None = None
    seed: Seed = 0
    functions: Annotated[Any, BeforeValidator(as_list)]
    dimensions: Dimensions = None
    restarts: Annotated[int, checked(count(1))] = 1
    start: Annotated[str, checked(choice(*STARTS))] = STARTS[0]
    transform: Annotated[str, checked(choice(*TRANSFORMS))] = TRANSFORMS[0]
    methods: Annotated[Any, BeforeValidator(_as_methods)]
