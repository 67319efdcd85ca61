"""What one evaluation ends in."""

import math
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from snm_hpc._arrays import Floats

NO_SEED = -1
# Built-in types alone. Pickling arrays and named tuples would be half the cost of an evaluation.
Packed = tuple[Any, ...]


class Ending(StrEnum):
    """Result files hold a member's position, so new ones go last."""

    OK = "ok"
    NOT_FINITE = "not_finite"  # a Python objective's NaN or infinity, which is no failure
    ERROR = "error"  # an exception, or a program that did not succeed
    CRASH = "crash"
    TIMEOUT = "timeout"
    NO_RESULT = "no_result"

    @property
    def is_failure(self) -> bool:
        return self not in (Ending.OK, Ending.NOT_FINITE)


ENDINGS = list(Ending)


class Outcome(NamedTuple):
    """In the user's units and sign, except that a solver gets it in its own.

    Attributes:
        x: the point as the objective saw it, so after any rounding.
        value: with residuals, the sum of their squares. NaN after a failure.
        ending: of the last attempt.
        outputs: the named outputs, in the order in which the function lists them.
        constraints: the value c of each. It holds if c <= 0, or for an equality if c = 0.
        violation: the most by which a constraint fails.
        seed: the one that the objective was given.
        cpu_seconds, wall_seconds: of all attempts.
        error: of the last attempt that failed. Its last line is the cause.
        line: of a program's output, from which the value was read. Never stored.
        exception: what a Python objective raised, for `minimize` to raise again. Never stored.
    """

    x: Floats
    value: float = math.nan
    ending: Ending = Ending.OK
    residuals: Floats | None = None
    outputs: Floats | None = None
    constraints: Floats | None = None
    violation: float = 0.0
    seed: int = NO_SEED
    attempts: int = 1
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    error: str = ""
    line: str = ""
    exception: BaseException | None = None

    @property
    def has_value(self) -> bool:
        return math.isfinite(self.value)

    @property
    def cause(self) -> str:
        return self.error.rpartition("\n")[2]

    def packed(self) -> Packed:
        """For the process that asked for it, and so knows x."""
        _, value, ending, residuals, outputs, constraints, *rest = self
        arrays = map(packed_floats, (residuals, outputs, constraints))
        return value, ENDINGS.index(ending), *arrays, *rest

    @staticmethod
    def unpacked(x: Floats, packed: Packed) -> "Outcome":
        value, ending, *rest = packed
        rest[:3] = (data if data is None else unpacked_floats(data) for data in rest[:3])
        return Outcome(x, value, ENDINGS[ending], *rest)


def packed_floats(values: Floats | None) -> bytes | None:
    return None if values is None else np.asarray(values, np.float64).tobytes()


def unpacked_floats(data: bytes) -> Floats:
    return np.frombuffer(data).copy()
