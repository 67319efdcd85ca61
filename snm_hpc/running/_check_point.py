"""The point at which `snm-hpc check` tries a function."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError, suggest
from snm_hpc._words import listed
from snm_hpc.campaign._constraints import Formulas
from snm_hpc.campaign._job import Function
from snm_hpc.campaign._space import Space, point_in_words
from snm_hpc.solvers.search._box import within_start_region

_TRIES = 4000  # for a point that may be run


def chosen_values(at: Sequence[str], functions: Sequence[Function]) -> dict[str, float]:
    """From the words after --at."""
    known = list(dict.fromkeys(name for function in functions for name in _names_of(function)))
    chosen = {}
    for word in at:
        name, _, text = (part.strip() for part in word.rpartition("="))
        try:
            value = float(text.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise InputError(f"--at {word}: write a name and a number, such as {known[0]}=0.5")
        if name not in known:
            raise InputError(f"--at {word}: there is no parameter {name}; {suggest(name, known)}")
        if name in chosen:
            raise InputError(f"--at {word}: {name} is given twice; keep one")
        chosen[name] = value
    return chosen


def point_for(function: Function, space: Space, chosen: Mapping[str, float]) -> tuple[Floats, str]:
    """In the user's units, and where it comes from. It breaks no known inequality."""
    x, names = space.centre(), _names_of(function)
    given = {names.index(name): value for name, value in chosen.items() if name in names}
    for j, value in given.items():
        x[j] = value
        _check_allowed(function, space, x, j)
    x = space.units.as_written(x) if space.units else x
    origin = "x0" if function.x0 else "the centre"
    if _violation(space, x) <= 0:
        return x, "as you chose" if given else origin
    found = _allowed_near(x, space, given)
    broken = listed(_broken(function, space, x), 4)
    if found is None:
        raise InputError(
            f"{function.name}: {point_in_words(function, x)} breaks {broken}, so it is not run; "
            "give a point that does not with --at name=value"
        )
    return found, f"moved from {'your choice' if given else origin}, which breaks {broken}"


def _names_of(function: Function) -> list[str]:
    names = [parameter.name for parameter in function.parameters]
    return names or [f"x{j}" for j in range(min(function.dimensions))]


def _check_allowed(function: Function, space: Space, x: Floats, j: int) -> None:
    name, value = _names_of(function)[j], float(x[j])
    word = f"--at {name}={value:g}"
    if name in function.tied:
        raise InputError(f"{word}: it is tied to {function.tied[name]}; give the others")
    if function.parameters and function.parameters[j].integer and not value.is_integer():
        raise InputError(f"{word}: it is an integer; give a whole number")
    low, high = space.units.bounds[j] if space.units else (space.box.lower[j], space.box.upper[j])
    if not low <= value <= high:
        raise InputError(f"{word}: that is outside its bounds [{low:g}, {high:g}]")


def _violation(space: Space, x: Floats) -> float:
    if np.isnan(x).any():  # a tied parameter has no value here
        return math.inf
    refusal = space.traits.constraints and space.traits.constraints.refusal(x)
    return refusal.violation if refusal else 0.0


def _broken(function: Function, space: Space, x: Floats) -> list[str]:
    constraints = space.traits.constraints
    if constraints is None or np.isnan(x).any():
        return ["the expression of a tied parameter"]
    is_broken = constraints.is_known & ~constraints.is_equality & ~(constraints.at(x, None) <= 0)
    relations = Formulas(function).relations
    return [relations[index].text for index in np.flatnonzero(is_broken)]


def _allowed_near(x: Floats, space: Space, given: Mapping[int, float]) -> Floats | None:
    """A random descent on the violation: towards random points, by steps of every size."""
    generator, box, units = np.random.default_rng(0), space.box, space.units
    point, least = units.to_solver(x) if units else x, _violation(space, x)
    for _ in range(_TRIES):
        aim = within_start_region(box, generator.random(x.size))
        trial = point + generator.random() ** 3 * (aim - point)
        x = space.to_user(trial)
        x[list(given)] = list(given.values())
        x = units.as_written(x) if units else x
        if (violation := _violation(space, x)) <= 0:
            return x
        if violation < least:
            point, least = trial, violation
    return None
