"""The keys of a job file, and what each may hold by itself."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Label, Section, Seed, as_list, as_text, checked, typed
from snm_hpc.campaign._job import Interval
from snm_hpc.problems._transforms import TRANSFORMS
from snm_hpc.solvers._options import choice, count, number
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


Dimensions = Annotated[tuple[int, ...] | None, BeforeValidator(_as_dimensions)]
Seconds = Annotated[float | None, checked(number(None, above=0))]


class BudgetSection(Section):
    evaluations: Annotated[int | None, checked(count(None))] = None
    cpu_seconds: Seconds = None
    wall_seconds: Seconds = None
    target: Annotated[float | None, checked(number(None))] = None
    cpu_seconds_of: Label | None = None


class FunctionSection(Section):
    name: Label | None = None
    objective: Annotated[str | None, BeforeValidator(as_text)] = None
    dimensions: Dimensions = None
    bounds: Annotated[Any, BeforeValidator(_as_bounds)] = None
    x0: Annotated[Any, BeforeValidator(_as_point)] = None
    params: Annotated[dict[str, Any], BeforeValidator(typed)] = {}  # noqa: RUF012
    f_min: Annotated[float | None, checked(number(None))] = None


class JobSection(Section):
    name: Label | None = None
    seed: Seed = 0
    functions: Annotated[Any, BeforeValidator(as_list)]
    dimensions: Dimensions = None
    restarts: Annotated[int, checked(count(1))] = 1
    start: Annotated[str, checked(choice(*STARTS))] = STARTS[0]
    transform: Annotated[str, checked(choice(*TRANSFORMS))] = TRANSFORMS[0]
    methods: Annotated[Any, BeforeValidator(_as_methods)]
