"""How a best point stands to its function's constraints."""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._words import listed
from snm_hpc.analysis._best import Best
from snm_hpc.analysis._table import Cell, Table
from snm_hpc.campaign._constraints import Formulas
from snm_hpc.evaluation._better import FEASIBLE

_ACTIVE = 1e-3  # of the constraint's scale, so that an output of four digits can be at its limit
_FIRST_EVALUATIONS = 50  # which show that scale


class Limit(NamedTuple):
    text: str
    left: float
    right: float
    slack: float  # below 0 if it is violated
    state: str  # "active", "inactive", "violated" or "not evaluated"


def limits_of(best: Best) -> list[Limit]:
    formulas = Formulas(best.function)
    if (constraints := formulas.constraints()) is None:
        return []
    outputs, limits = best.details.outputs, []
    values, sides = constraints.at(best.x, outputs), formulas.sides(best.x, outputs)
    for relation, value, (smaller, larger), gaps in zip(
        formulas.relations, values, sides, _first_gaps(best, formulas), strict=True
    ):
        is_equality = relation.symbol == "=="
        slack = 0.0 - abs(larger - smaller) if is_equality else larger - smaller
        if math.isnan(value):
            state = "not evaluated"
        elif (abs(value) if is_equality else value) > FEASIBLE:
            state = "violated"
        else:
            state = "active" if slack <= _ACTIVE * _scale(smaller, larger, gaps) else "inactive"
        left, right = (larger, smaller) if ">" in relation.text else (smaller, larger)
        limits.append(Limit(relation.text, left, right, slack, state))
    return limits


def _first_gaps(best: Best, formulas: Formulas) -> list[Floats]:
    """For each relation, the distances between its sides early in the run."""
    history, sides = best.history, []
    if history is not None:
        for k in np.flatnonzero(np.isfinite(history.value))[:_FIRST_EVALUATIONS]:
            outputs = np.array([column[k] for column in history.outputs.values()])
            sides.append(formulas.sides(history.x[k], outputs))
    gaps = np.abs(np.diff(np.reshape(sides, (-1, len(formulas.relations), 2))))[..., 0]
    return [column[np.isfinite(column)] for column in gaps.T]


def _scale(smaller: float, larger: float, gaps: Floats) -> float:
    """The size of its sides, or the most that they were apart if that is less. A limit of 0 has
    no size."""
    if smaller and larger:
        return min(max(abs(smaller), abs(larger)), gaps.max() if gaps.size else math.inf)
    return float(np.percentile(gaps, 75)) if gaps.size else _ACTIVE


def limits_remark(limits: list[Limit]) -> str:
    sentences = [
        f"{state.capitalize()}: {listed(texts, 8)}."
        for state in ("violated", "active")
        if (texts := [limit.text for limit in limits if limit.state == state])
    ]
    return " ".join(sentences) or "No constraint is active."


def limits_table(limits: list[Limit], title: str) -> Table:
    rows: list[list[Cell]] = [list(limit) for limit in limits]
    caption = "At the best point. An active constraint is at its limit, to within 0.1%."
    columns = ["constraint", "left", "right", "slack", "state"]
    return Table(f"constraints-{title}", "Constraints", caption, columns, rows, digits=6)
