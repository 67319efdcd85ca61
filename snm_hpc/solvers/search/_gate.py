"""The one gate through which every solver evaluates its objective.

It counts, ranks values that are not finite worst, keeps the best point and the trace, and closes
when the evaluations are spent, the target is met or the slice's time is up. Kernels compile these
steps. `admit` runs the same ones as plain Python, for outcomes that arrive from outside a kernel.
"""

import math
import time
from typing import NamedTuple

from snm_hpc._arrays import Floats, Ints
from snm_hpc.compiled._intrinsics import monotonic
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import copy
from snm_hpc.evaluation._better import Standing, is_lower
from snm_hpc.problems._objective import Objective, evaluate
from snm_hpc.problems._subspace import Subspace, cache_all_terms, close_subspace, evaluate_in
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.search._box import FAR

# Why the gate is closed. The second line has a solver's own ends.
OPEN, PAUSED, TARGET, MAX_EVALS = range(4)
CONVERGED, FALSE_CONVERGENCE, IT_MAX, NO_FINITE_VALUE, UNBOUNDED = range(4, 9)

NO_LIMIT = 2**63 - 1
# The trace keeps the last improvement of each span of evaluations. Spans grow by this factor.
TRACE_GROWTH = 1.05
_CLOCK_EVERY = 4096  # coordinates of a quick objective between two looks at the clock
_CALL_EFFORT = 16  # what a step costs besides, in coordinates
_is_lower = inlined(is_lower)


class GateState(Record):
    closed: int
    evaluations: int  # that the solver has asked for
    repeats: int  # those of them that were known, or refused, and cost no budget
    failed_evaluations: int
    retries: int
    max_evaluations: int
    effort: int  # of all evaluations, by `effort_of`
    target: float
    best_value: float
    best_excess: float  # by which the best point fails its constraints
    has_overflowed: bool  # a value was minus infinity
    now: float
    deadline: float
    cpu_offset: float  # now + cpu_offset is the run's CPU time, as long as it is not descheduled
    until_clock: int  # effort that is left before the clock is read again
    iterations: int
    pause_at_iteration: int
    wanted_part: int  # from 1: the solver has paused for Python to load this part of it
    trace_length: int
    span_end: float  # the count of evaluations at which the trace gets its next row
    stale_count: int  # above n: the best point may differ from the current one anywhere


class Gate(NamedTuple):
    state: GateState
    best_point: Floats
    stale: Ints  # coordinates where the subspace's point may have left the best point
    trace: Floats  # rows of (evaluations, CPU seconds, value)


def last_resort(n: int) -> int:
    """The evaluations that end a search without a budget, as on an objective that drifts."""
    return 10_000 * (n + 10) ** 2


def trace_rows(budget: Budget) -> int:
    return int(math.log(min(budget.evaluations or NO_LIMIT, NO_LIMIT), TRACE_GROWTH)) + 2


def open_gate(gate: Gate, start: Floats, budget: Budget) -> None:
    """For a gate that is all zeros."""
    state, limit = gate.state, budget.evaluations if budget.is_finite else last_resort(start.size)
    state.max_evaluations = min(limit or NO_LIMIT, NO_LIMIT)
    state.target = -math.inf if budget.target is None else budget.target
    state.best_value = math.inf
    gate.best_point[:] = start


@inlined
def may_go_on(gate: Gate) -> bool:
    state = gate.state
    if state.closed == OPEN and state.iterations >= state.pause_at_iteration:
        state.closed = PAUSED
    return state.closed == OPEN


@inlined
def effort_of(moved: int, n: int, is_incremental: bool) -> int:
    """What an evaluation costs when so many coordinates have moved: about the terms computed."""
    return 4 * moved if is_incremental else n


@inlined
def value_at(gate: Gate, objective: Objective, x: Floats) -> float:
    """Evaluate a whole point."""
    value = _count(gate, objective, evaluate(objective, x), x.size)
    if _is_lower(value, 0.0, gate.state.best_value, gate.state.best_excess):
        _note_improvement(gate, value)
        _note_best_point(gate, x)
    return value


def best_standing(gate: Gate) -> Standing:
    return Standing(gate.state.best_value, gate.state.best_excess)


def has_met_target(gate: Gate) -> bool:
    return gate.state.best_value <= gate.state.target and not gate.state.best_excess


def looks_unbounded(gate: Gate) -> bool:
    """It ran off through an open side, or down to where single or double floats overflow."""
    is_deep = gate.state.best_value < (-1e30 if gate.state.has_overflowed else -FAR)
    return is_deep or abs(gate.best_point).max() > FAR / 2


def admit(gate: Gate, x: Floats, value: float, excess: float) -> float:
    """Count the value of a whole point, even if the gate has closed. Returns it as ranked."""
    state = gate.state
    _note_time(gate, time.monotonic())
    value = _charge(gate, value, x.size)
    if Standing(value, excess).beats(best_standing(gate)):
        if excess != state.best_excess:  # values at a larger violation are no progress to show
            state.best_excess, state.trace_length, state.span_end = excess, 0, 0.0
        _note_improvement(gate, value)
        _note_best_point(gate, x)
    if has_met_target(gate):
        state.closed = TARGET
    return value


@inlined
def value_in(gate: Gate, objective: Objective, subspace: Subspace, values: Floats) -> float:
    """Evaluate the open subspace's point with its varying coordinates at `values`."""
    point, q, state = subspace.point, subspace.counts.coordinates, gate.state
    effort = effort_of(q, point.size, objective.entry.partial != 0)
    value = _count(gate, objective, evaluate_in(subspace, objective, values), effort)
    if _is_lower(value, 0.0, state.best_value, state.best_excess):
        _note_improvement(gate, value)
        # Copying only what changed keeps an improvement O(q).
        if state.stale_count > point.size:
            copy(point, gate.best_point, point.size)
        else:
            for k in range(state.stale_count):
                gate.best_point[gate.stale[k]] = point[gate.stale[k]]
            for k in range(q):
                gate.best_point[subspace.coordinates[k]] = values[k]
        state.stale_count = 0
    return value


@inlined
def leave_subspace(gate: Gate, objective: Objective, subspace: Subspace, values: Floats) -> None:
    close_subspace(subspace, objective, values)
    for k in range(subspace.counts.coordinates):
        if gate.state.stale_count < gate.stale.size:
            gate.stale[gate.state.stale_count] = subspace.coordinates[k]
        gate.state.stale_count += 1


@inlined
def point_was_moved(gate: Gate, objective: Objective, subspace: Subspace) -> None:
    """Call this after writing to `subspace.point` while no subspace is open."""
    cache_all_terms(subspace, objective)
    gate.state.stale_count = gate.stale.size + 1
    gate.state.until_clock = 0


@inlined
def finish(gate: Gate, reason: int) -> None:
    """A solver's own end. A target that the same evaluation met comes first."""
    if gate.state.closed != TARGET:
        gate.state.closed = reason


@inlined
def _count(gate: Gate, objective: Objective, value: float, effort: int) -> float:
    state = gate.state
    state.until_clock -= effort + _CALL_EFFORT
    if state.until_clock < 0:
        state.until_clock = _CLOCK_EVERY if objective.entry.is_quick else 0
        _note_time(gate, monotonic())
    return _charge(gate, value, effort)


@inlined
def _note_time(gate: Gate, now: float) -> None:
    gate.state.now = now
    if now >= gate.state.deadline:
        gate.state.closed = PAUSED


@inlined
def _charge(gate: Gate, value: float, effort: int) -> float:
    state = gate.state
    state.evaluations += 1
    state.effort += effort
    if state.evaluations - state.repeats >= state.max_evaluations:
        state.closed = MAX_EVALS
    if abs(value) < math.inf:
        return value
    state.has_overflowed |= value < 0.0
    return math.inf


@inlined
def _note_best_point(gate: Gate, x: Floats) -> None:
    copy(x, gate.best_point, x.size)
    gate.state.stale_count = x.size + 1


@inlined
def _note_improvement(gate: Gate, value: float) -> None:
    state = gate.state
    state.best_value = value
    if value <= state.target and state.best_excess == 0.0:
        state.closed = TARGET
    paid = max(state.evaluations - state.repeats, 1)  # a reused point may come before any
    if paid > state.span_end:
        state.span_end = paid * TRACE_GROWTH
        state.trace_length += 1
    row = gate.trace[state.trace_length - 1]
    row[0], row[1], row[2] = paid, state.now + state.cpu_offset, value
