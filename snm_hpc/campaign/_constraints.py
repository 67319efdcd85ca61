"""A function's `constraints` and tied parameters, ready to evaluate. Light: the report uses it."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.campaign._job import Function
from snm_hpc.evaluation._constraints import Constraints
from snm_hpc.problems._expressions import Expression, Relation, relations_in

_SMALL_LIMIT = 1e-4  # below it, a violation is measured in units of the limit


def constants_of(function: Function) -> dict[str, float]:
    """Those of its `params` that are numbers."""
    return {
        name: float(value)
        for name, value in function.params.items()
        if isinstance(value, int | float) and not isinstance(value, bool)
    }


class Formulas:
    """Of a function that has been checked.

    Attributes:
        relations: one for each value of `constraints`. The bounds of tied parameters come last.
    """

    def __init__(self, function: Function) -> None:
        self._function = function
        self._names = [parameter.name for parameter in function.parameters]
        self._constants = constants_of(function)
        known = [*self._names, *self._constants, *function.outputs]
        texts = [*function.constraints, *self._bounds_of_tied_parameters()]
        self.relations = [each for text in texts for each in relations_in(text, known)]
        self._units = [self._unit_of(relation) for relation in self.relations]

    def ties(self) -> dict[int, Callable[[Floats], float]]:
        """By coordinate, each after those that it uses."""
        known = [*self._names, *self._constants]
        return {
            self._names.index(name): partial(self._tied, Expression(text, known))
            for name, text in self._function.tied.items()
        }

    def constraints(self) -> Constraints | None:
        if not self.relations:
            return None
        is_equality = np.array([relation.symbol == "==" for relation in self.relations])
        outputs = self._function.outputs.keys()
        is_known = np.array([not relation.names & outputs for relation in self.relations])
        return Constraints(is_equality, is_known, self._at)

    def sides(self, x: Floats, outputs: Floats | None) -> list[tuple[float, float]]:
        """Of each relation: the side that should be smaller, and the other."""
        values = self._values(x, outputs)
        return [(relation.smaller(values), relation.larger(values)) for relation in self.relations]

    def _at(self, x: Floats, outputs: Floats | None) -> Floats:
        gaps = np.array([smaller - larger for smaller, larger in self.sides(x, outputs)])
        is_strict = [relation.symbol == "<" for relation in self.relations]
        if outputs is None:  # min and max may hide a NaN
            gaps[[bool(r.names & self._function.outputs.keys()) for r in self.relations]] = np.nan
        return np.where(is_strict & (gaps == 0), math.ulp(0.0), gaps / self._units)

    def _tied(self, expression: Expression, x: Floats) -> float:
        return expression(self._values(x, None))

    def _values(self, x: Floats, outputs: Floats | None) -> dict[str, float]:
        names = self._function.outputs
        found = [math.nan] * len(names) if outputs is None else outputs.tolist()
        named = dict(zip(self._names, x.tolist(), strict=False))
        return self._constants | named | dict(zip(names, found, strict=True))

    def _unit_of(self, relation: Relation) -> float:
        """Or else `leak <= 1e-9` would hold, to within the tolerance, at ten times that."""
        sides = relation.smaller, relation.larger
        limits = [abs(side(self._constants)) for side in sides if side.names <= {*self._constants}]
        return next((limit for limit in limits if 0 < limit < _SMALL_LIMIT), 1.0)

    def _bounds_of_tied_parameters(self) -> Iterator[str]:
        for name, (low, high) in zip(self._names, self._function.bounds or (), strict=False):
            if name in self._function.tied:
                yield from [] if low is None else [f"{name} >= {low!r}"]
                yield from [] if high is None else [f"{name} <= {high!r}"]
