"""How well the data determine the parameters of a fit. Light: the store and readers use it."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats, Ints


class Verdict(StrEnum):
    """Result files hold a member's position, so new ones go last."""

    DETERMINED = "determined"
    FIXED = "fixed"  # its bounds are equal
    INTEGER = "integer"  # it is held at its value, and the others' errors assume that
    ON_BOUND = "on_bound"  # likewise
    UNUSED = "unused"  # no residual moves with it
    COMBINED = "combined"  # the data determine only a combination of it and others
    UNKNOWN = "unknown"  # as with no degree of freedom left, or no usable difference


VERDICTS = list(Verdict)


class Uncertainty(NamedTuple):
    """Of all n parameters, in the user's units. All of one that is not DETERMINED is NaN.

    Attributes:
        covariance: (n, n), scaled by the residuals' own spread.
        intervals: (n, 2), each of which holds its true value with a probability of 95%.
        groups: COMBINED parameters that share a number from 1 belong together. Others have 0.
        degrees_of_freedom: the residuals, less the directions that the data determine.
    """

    covariance: Floats
    intervals: Floats
    verdicts: tuple[Verdict, ...]
    groups: Ints
    degrees_of_freedom: int

    @staticmethod
    def unknown(n: int) -> "Uncertainty":
        blank = np.full((n, n), np.nan), np.full((n, 2), np.nan)
        return Uncertainty(*blank, (Verdict.UNKNOWN,) * n, np.zeros(n, np.int64), 0)

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance))

    @property
    def correlations(self) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.covariance / np.outer(self.standard_errors, self.standard_errors)
