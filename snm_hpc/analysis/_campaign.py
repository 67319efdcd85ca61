"""A store's runs, grouped as the analysis needs them. Loads no trace until one is asked for."""

from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import InputError, suggest
from snm_hpc._words import counted
from snm_hpc.campaign._job import Function, Parameter, RunKey
from snm_hpc.campaign._meaning import function_fingerprint
from snm_hpc.evaluation._better import FEASIBLE, best_first
from snm_hpc.solvers._summary import Status, Trace
from snm_hpc.store._results import (
    Results,
    flat_traces_of,
    job_of,
    meanings_in,
    row_of,
    trace_blocks_of,
)
from snm_hpc.store._under_way import UnderWay
from snm_hpc.store._unfinished import Unfinished, unfinished_runs

SOLVED = 1e-8  # from a known optimum
_NEAR_THE_BEST = 1e-6  # relative, where it is unknown
_LIMITS = ("budget_evaluations", "budget_cpu_seconds", "budget_wall_seconds")
_AS_STORED = (
    "objective",
    "command",
    "maximize",
    "returns",
    "outputs",
    "constraints",
    "tied",
    "noisy",
)
_NO_ROWS = np.empty(0, np.int64)


class Campaign:
    """Failed runs belong to no cell. Runs that the job no longer lists still count.

    Attributes:
        runs: the store's columns, with the signs turned so that lower is always better. An
            infeasible run has no `f_best` here, so that no figure can take it for a result.
        excess: each run's violation of the constraints, or 0 if it is feasible.
        signed: each run's best value with its sign turned, feasible or not.
        values: each run's best value, less the optimum where that is known.
        floors: for each run, the optimum, or else the best value that its (function, n) has seen.
        is_solved: for each run, whether it met its target or came down to about its floor.
    """

    def __init__(self, results: Results, baseline: str | None = None) -> None:
        self.results, self.job, self.meanings = results, job_of(results), meanings_in(results)
        self._signs = np.where(results.runs["maximize"], -1.0, 1.0)
        runs = self.runs = results.runs | {
            name: self._signs * results.runs[name] for name in ("f_best", "f_min", "budget_target")
        }
        self.excess: Floats = np.where(runs["violation"] > FEASIBLE, runs["violation"], 0.0)
        self.signed: Floats = runs["f_best"]
        runs["f_best"] = np.where(self.excess > 0, np.nan, self.signed)
        self._functions: dict[str, Function] = {}
        self.is_failed = runs["status"] == Status.FAILED.value
        self.missing = results.missing()
        stored = (
            set(zip(*(runs[name] for name in RunKey._fields), strict=True)) if self.missing else ()
        )
        self.continued = Counter(key.method for key in self.missing if key in stored)
        self.methods = list(dict.fromkeys([*self.job.methods, *runs["method"]]))
        self.baseline = baseline or self.methods[0]
        if self.baseline not in self.methods:
            cure = suggest(self.baseline, self.methods)
            raise InputError(f"--baseline: there is no method '{baseline}'; {cure}")

        cells: dict[tuple[str, int, str], list[int]] = defaultdict(list)
        keys = zip(runs["function"], runs["n"].tolist(), runs["method"], strict=True)
        for row, key in enumerate(keys):
            cells[key] += [] if self.is_failed[row] else [row]
        self._cells = {key: np.array(rows, np.int64) for key, rows in cells.items()}
        dimensions = {name: set(f.dimensions) for name, f in self.job.functions.items()}
        for function, n, _ in (*cells, *(key[:3] for key in self.missing)):
            dimensions.setdefault(function, set()).add(n)
        self.dimensions = {function: sorted(ns) for function, ns in dimensions.items()}

        self._with_optimum = set(runs["function"][np.isfinite(runs["f_min"])])
        self.values: Floats = runs["f_best"] - np.nan_to_num(runs["f_min"])
        self.floors: Floats = runs["f_min"].copy()
        self._levels = self.floors + SOLVED
        for function, n in self.problems():
            rows = np.concatenate([self.rows(function, n, method) for method in self.methods])
            best_seen = np.fmin.reduce(runs["f_best"][rows], initial=np.nan)
            unknown = rows[np.isnan(self.floors[rows])]
            self.floors[unknown] = best_seen
            self._levels[unknown] = best_seen + _NEAR_THE_BEST * abs(best_seen)
        self._levels = np.fmax(self._levels, runs["budget_target"])
        self.is_solved = runs["f_best"] <= self._levels

    def problems(self) -> list[tuple[str, int]]:
        return [(function, n) for function, ns in self.dimensions.items() for n in ns]

    def rows(self, function: str, n: int, method: str) -> Ints:
        return self._cells.get((function, n, method), _NO_ROWS)

    def best_rows(self, function: str, n: int) -> Ints:
        """Of all methods, best first. Of runs without a value, the least violation comes first."""
        rows = np.sort(np.concatenate([self.rows(function, n, method) for method in self.methods]))
        rows = rows[
            np.argsort(np.where(np.isnan(self.signed[rows]), self.excess[rows], 0), kind="stable")
        ]
        return rows[best_first(self.signed[rows], self.excess[rows])]

    def failed_rows(self, function: str, n: int) -> Ints:
        rows = np.flatnonzero(self.is_failed)
        return rows[(self.runs["function"][rows] == function) & (self.runs["n"][rows] == n)]

    def row(self, key: RunKey) -> int:
        return row_of(self.results, key)

    def key(self, row: int) -> RunKey:
        function, n, method, restart = (self.runs[name][row] for name in RunKey._fields)
        return RunKey(function, int(n), method, int(restart))

    def has_tried(self, function: str, n: int, method: str) -> bool:
        return (function, n, method) in self._cells

    def function(self, name: str) -> Function:
        """As far as the analysis needs it, so also one that the job no longer lists."""
        if name not in self._functions:
            settings = self.meanings[f"functions.{name}"]
            self._functions[name] = Function(
                name,
                tuple(self.dimensions[name]),
                parameters=tuple(Parameter(*each) for each in settings.get("parameters", ())),
                params={k[7:]: v for k, v in settings.items() if k.startswith("params.")},
                bounds=settings["bounds"] and tuple(map(tuple, settings["bounds"])),
                **{key: settings[key] for key in _AS_STORED if key in settings},
            )
        return self._functions[name]

    def is_users(self, function: str) -> bool:
        return not self.function(function).is_built_in

    @cached_property
    def currency(self) -> str:
        """The column in which the budgets are set. Where a run has both a count and a time,
        it is the limit that ended more runs."""
        runs = {name: self.runs[name][~self.is_failed] for name in ("status", *_LIMITS)}
        by_count = np.sum(runs["status"] == Status.MAX_EVALS.value)
        for cost in ("cpu_seconds", "wall_seconds"):
            is_alone = np.isfinite(runs[f"budget_{cost}"]) & np.isnan(runs["budget_evaluations"])
            if is_alone.any() or np.sum(runs["status"] == f"max_{cost}") > by_count:
                return cost
        return "evaluations"

    @cached_property
    def costs_to_solve(self) -> Floats:
        """For each run, in the `currency`; infinite if it did not solve its problem.

        Traces have no wall time, so that is shared out evenly over a run's evaluations. Only a
        part of the traces is in memory at once.
        """
        found = np.full(len(self._levels), np.inf)
        traced = "cpu_seconds" if self.currency == "cpu_seconds" else "evaluations"
        for rows, costs, values in trace_blocks_of(self.results, traced):
            has_solved = self.is_solved[rows] & (self._signs[rows] * values <= self._levels[rows])
            np.minimum.at(found, rows[has_solved], costs[has_solved].astype(float))
        if self.currency == "wall_seconds":
            paces = self.runs["wall_seconds"] / np.maximum(self.runs["evaluations"], 1)
            found[self.is_solved] *= paces[self.is_solved]
        return found

    def finite_values(self, function: str, n: int, method: str) -> Floats:
        values = self.values[self.rows(function, n, method)]
        return values[np.isfinite(values)]

    def knows_optimum(self, function: str) -> bool:
        return function in self._with_optimum

    def sign(self, function: str) -> float:
        return self.function(function).sign

    def is_current(self, row: int) -> bool:
        """False for a failed run that may belong to its function as it was before an edit."""
        function, launch = (
            self.runs["function"][row],
            self.results.launches[self.runs["launch"][row]],
        )
        then = launch.get("functions", {}).get(function)
        return not self.is_failed[row] or then == function_fingerprint(self.meanings, function)

    @cached_property
    def unfinished(self) -> dict[RunKey, Unfinished]:
        """Also runs that were stopped, and failed ones that are being tried again."""
        failed = zip(*(self.runs[name][self.is_failed] for name in RunKey._fields), strict=True)
        open_keys = {*self.missing, *failed}
        begun = {each.run.key: each for each in unfinished_runs(self.results)}
        return {key: each for key, each in begun.items() if key in open_keys}

    @property
    def under_way(self) -> list[UnderWay]:
        return [each.run for each in self.unfinished.values()]

    def solver(self, method: str) -> str | None:
        return self.job.methods[method].solver if method in self.job.methods else None

    def trace(self, row: int) -> Trace:
        offsets, flat = self._traces
        return Trace._make(field[offsets[row] : offsets[row + 1]] for field in flat)

    def load_traces(self) -> None:
        self._traces  # noqa: B018 (a cached property)

    def tally(self) -> str:
        failed, finished = int(self.is_failed.sum()), ~self.is_failed
        infeasible = int(np.count_nonzero(self.excess[finished]))
        blind = int(np.isnan(self.runs["f_best"][finished]).sum()) - infeasible
        done = len(finished) - failed - self.continued.total()
        text = f"{counted(done, 'run')} done, {failed:,} failed, "
        text += f"{len(self.missing):,} remaining"
        text += f"; {infeasible:,} of those done found no feasible point" if infeasible else ""
        return text + (f"; {blind:,} of those done saw no finite value" if blind else "")

    @cached_property
    def _traces(self) -> tuple[Ints, Trace]:
        offsets, flat = flat_traces_of(self.results)
        signs, excess = (np.repeat(each, np.diff(offsets)) for each in (self._signs, self.excess))
        return offsets, flat._replace(f_best=np.where(excess > 0, np.inf, signs * flat.f_best))
