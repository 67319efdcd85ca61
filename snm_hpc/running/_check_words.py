"""What `snm-hpc check` says of an evaluation, as lines."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._words import counted, seconds_in_words
from snm_hpc.campaign._constraints import Formulas
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.problems._measurements import Measurements
from snm_hpc.programs._templates import Template, Values, read_template, source_of
from snm_hpc.programs._text import text_of

_MOST_LINES = 30
_EQUAL_WITHIN = 1e-8  # relative to the larger side, or to 1


def filled_lines(function: Function, home: Path, values: Values) -> Iterator[str]:
    """Those of the templates that hold a field."""
    for name in function.templates:
        text, shown = read_template(source_of(name, home)), []
        fields = Template(text, function.markers).fields(values)
        ends = np.cumsum([len(line) + 1 for line in text.split("\n")])
        numbers = set(np.searchsorted(ends, [field.start for field in fields], "right").tolist())
        for number, line in enumerate(text.split("\n")):
            if number in numbers:
                line = Template(line.rstrip("\r"), function.markers).filled(values)
                shown.append(f"{name}:{number + 1}: {line:.300}")
        yield from _shortened(shown) or [f"{name} has no field"]


def end_of(stream: bytes) -> list[str]:
    lines = text_of(stream).rstrip().splitlines()
    return [f"{line:.300}" for line in lines[-15:]] or ["(empty)"]


def constraint_lines(function: Function, outcome: Outcome) -> Iterator[str]:
    formulas = Formulas(function)
    sides = formulas.sides(outcome.x, outcome.outputs)
    for relation, (smaller, larger) in zip(formulas.relations, sides, strict=True):
        gap = smaller - larger
        if relation.symbol == "==":
            holds = abs(gap) <= _EQUAL_WITHIN * max(abs(smaller), abs(larger), 1.0)
        else:
            holds = gap < 0 or (gap == 0 and relation.symbol != "<")
        margin = f", with {-gap:.6g} to spare" * (gap < 0 and relation.symbol != "==")
        verdict = f"holds{margin}" if holds else f"is broken by {abs(gap):.6g}"
        yield f"{relation.text} {'has no value here' if math.isnan(gap) else verdict}"


def comparison_lines(measurements: Measurements, residuals: Floats) -> Iterator[str]:
    """If they are many, the first and last, and those that fit worst."""
    count, third = len(measurements), _MOST_LINES // 3
    yield f"{residuals.size:,} of {counted(count, 'measurement')} matched with a simulated value"
    worst = np.argsort(-np.abs(residuals))[:third].tolist()
    chosen = {*range(count)[:third], *range(count)[-third:], *worst}
    shown = range(count) if count <= _MOST_LINES else sorted(chosen)
    measured, simulated = measurements.measured, measurements.simulated(residuals)
    width = max(len(measurements.describe(index)) for index in shown)
    yield f"{'':<{width}} {'measured':>12} {'simulated':>12} {'residual':>10}"
    for index in shown:
        numbers = f"{measured[index]:12.6g} {simulated[index]:12.6g} {residuals[index]:10.3g}"
        yield f"{measurements.describe(index):<{width}} {numbers}"
    if len(shown) < count:
        yield f"These are the first, the last and the worst; {count - len(shown):,} are left out."


def cost_lines(job: Job, function: Function, outcome: Outcome) -> Iterator[str]:
    """If every evaluation takes as long as this one."""
    cores = function.resources.get("ranks", 1) * function.resources.get("threads", 1)
    runs, seconds = job.restarts * len(function.dimensions), outcome.wall_seconds
    for label, method in job.methods.items():
        each = [_evaluations(job, method, n, outcome) for n in function.dimensions]
        if math.inf in each:
            yield f"{label}: {counted(runs, 'run')}, with no limit on their evaluations or time"
            continue
        total, longest = job.restarts * int(sum(each)), math.ceil(max(each) / method.workers)
        hours, width = total * seconds * cores / 3600, method.workers * cores
        yield (
            f"{label}: up to {counted(total, 'evaluation')} in {counted(runs, 'run')}, "
            f"{f'{hours:,.0f}' if hours >= 100 else f'{hours:.2g}'} core-hours"
        )
        wall = f"wall time {seconds_in_words(longest * seconds)} on {counted(runs * width, 'core')}"
        one_by_one = seconds_in_words(runs * longest * seconds)
        yield f"  {wall}" + f", or {one_by_one} on {width:,}" * (runs > 1)


def _evaluations(job: Job, method: Method, n: int, outcome: Outcome) -> float:
    budget = method.budget_at(n)
    limits: list[float] = [budget.evaluations or math.inf]
    if budget.wall_seconds:
        limits.append(method.workers * math.ceil(budget.wall_seconds / outcome.wall_seconds))
    if budget.cpu_seconds:
        limits.append(math.ceil(budget.cpu_seconds / (outcome.cpu_seconds or outcome.wall_seconds)))
    if method.cpu_seconds_of is not None:
        limits.append(_evaluations(job, job.methods[method.cpu_seconds_of], n, outcome))
    return min(limits)


def _shortened(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return lines if rest <= 1 else [*lines[:_MOST_LINES], f"and {rest:,} more lines"]
