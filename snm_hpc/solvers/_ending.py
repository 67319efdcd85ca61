"""Takes a search to its end, and sums up what it found in the user's units and sign."""

import math
from collections.abc import Callable

import numpy as np

from snm_hpc.evaluation._better import FEASIBLE
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.solvers._summary import Status, Summary, Trace
from snm_hpc.solvers.search._ask_tell import Abilities, Estimate, Normals
from snm_hpc.solvers.search._box import FAR
from snm_hpc.solvers.search._replicates import run_with_replicates
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec


def run_to_the_end(search: Search, abilities: Abilities, on_pause: Callable[[], None]) -> None:
    if search.spec.traits.is_noisy and not abilities.noise:
        run_with_replicates(search, on_pause)
    else:
        search.run(on_pause)


def final_summary(search: Search) -> Summary:
    spec, summary = search.spec, search.summary()
    if spec.evaluator is None:
        return summary
    summary = in_users_sign(summary, spec.traits.sign)
    constraints, is_blind = spec.traits.constraints, summary.status == Status.NO_FINITE_VALUE
    if constraints and is_blind and not summary.evaluations:  # no point could be allowed
        refusal = spec.evaluator.least_refused or constraints.refusal(
            spec.evaluator.in_users_units(spec.start)
        )
        if refusal is not None:
            return summary._replace(x_best=refusal.x, best=refusal, status=Status.INFEASIBLE)
    if summary.best is None:  # it has no value, or came before a checkpoint
        return summary._replace(x_best=spec.evaluator.in_users_units(summary.x_best))
    estimate = search.driver.estimate() if search.status else Estimate()
    if estimate.outcome is not None:
        summary = _with_the_estimate(summary, spec, estimate.outcome, estimate.standard_error)
    best = summary.best
    assert best is not None
    summary = summary._replace(x_best=best.x)
    if best.violation > FEASIBLE and summary.status != Status.FAILED:
        summary = summary._replace(status=Status.INFEASIBLE)
    return summary if estimate.jacobian is None else _with_uncertainty(summary, spec, estimate)


def in_users_sign(summary: Summary, sign: float) -> Summary:
    trace = summary.trace._replace(f_best=sign * summary.trace.f_best)
    return summary._replace(f_best=sign * summary.f_best, trace=trace)


def ending_in(summary: Summary, best: Outcome, sign: float) -> Summary:
    """With `best` as its answer, and a trace that leads there and is nowhere better."""
    counts, seconds, values = summary.trace
    is_kept = (counts < summary.evaluations) & (sign * values > sign * best.value)
    last = max(summary.evaluations, 1), summary.cpu_seconds, best.value
    columns = zip((counts, seconds, values), last, strict=True)
    trace = Trace(*(np.append(column[is_kept], end) for column, end in columns))
    return summary._replace(x_best=best.x, f_best=best.value, best=best, trace=trace)


def _with_the_estimate(summary: Summary, spec: SearchSpec, seen: Outcome, error: float) -> Summary:
    """Of a noisy function. `seen` is in the solver's units."""
    assert spec.evaluator is not None
    sign, target = spec.traits.sign, spec.budget.target
    best = seen._replace(x=spec.evaluator.in_users_units(seen.x), value=sign * float(seen.value))
    summary = ending_in(summary, best, sign)._replace(standard_error=error)
    has_met_target = seen.value <= (-math.inf if target is None else target)
    return summary._replace(status=Status.TARGET) if has_met_target else summary


def _with_uncertainty(summary: Summary, spec: SearchSpec, estimate: Estimate) -> Summary:
    from snm_hpc.solvers.models._covariance import uncertainty_of
    from snm_hpc.solvers.models._ties import with_tied_parameters

    best, units, box = summary.best, spec.traits.units, spec.box
    assert best and estimate.jacobian is not None and estimate.jacobian_errors is not None
    is_plain = np.zeros(best.x.size, bool)
    bounds = np.column_stack([box.lower, box.upper]) if units is None else units.bounds
    bounds = np.where(np.abs(bounds) >= FAR, np.copysign(np.inf, bounds), bounds)
    is_log, is_integer = (is_plain, is_plain) if units is None else (units.is_log, units.is_integer)
    slopes = np.where(is_log, best.x, 1.0)  # dx over the solver's coordinate
    jacobian, errors = estimate.jacobian / slopes, estimate.jacobian_errors / slopes
    normals = estimate.normals and Normals(*(rows / slopes for rows in estimate.normals))
    uncertainty = uncertainty_of(best, jacobian, errors, bounds, is_log, is_integer, normals)
    if units is not None and units.ties:
        uncertainty = with_tied_parameters(uncertainty, best.x, units.ties)
    return summary._replace(jacobian=jacobian, uncertainty=uncertainty)
