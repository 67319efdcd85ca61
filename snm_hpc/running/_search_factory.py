"""From a run of a job to the search that carries it out."""

import bisect
import functools
import itertools
import mmap
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError, KernelError
from snm_hpc.campaign._job import Job, Run, RunKey
from snm_hpc.campaign._space import Space
from snm_hpc.campaign._specs import reading_spec
from snm_hpc.evaluation._callers import PythonObjective
from snm_hpc.evaluation._evaluator import Evaluator, Traits
from snm_hpc.evaluation._supervisor import Supervisor
from snm_hpc.problems._catalogue import BBOB, benchmark
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._loading import load_reference
from snm_hpc.problems._problem import Problem, compile_for_python
from snm_hpc.problems._sources import check_unchanged
from snm_hpc.problems._user import user_problem
from snm_hpc.programs._program import Program
from snm_hpc.programs._reading import Reader
from snm_hpc.running._evaluation_factory import (
    directories_of,
    is_evaluated_apart,
    program_of,
    python_objective,
    supervisor_for,
)
from snm_hpc.running._reused import Reused
from snm_hpc.solvers._registry import SOLVERS, Solver, user_solver
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.adaptive._whole_simplex import LARGEST_SMALL_N
from snm_hpc.solvers.search._search import Search
from snm_hpc.solvers.search._spec import SearchSpec

_NEW_MOVES_AT = (2, 5, LARGEST_SMALL_N + 1)


class SearchFactory:
    """A run's seeds come from the job's seed and the run's key, never from its rank or order."""

    def __init__(self, job: Job) -> None:
        self._job, self._home = job, Path(job.directory)
        self.space = functools.lru_cache(maxsize=2)(self._new_space)
        self.seed_of = functools.lru_cache(maxsize=1)(job.seed_of)
        self._problem = functools.lru_cache(maxsize=16)(self._new_problem)
        self.solver = functools.cache(self._new_solver)
        self.callee = functools.lru_cache(maxsize=4)(self._new_callee)
        self.measurements = functools.lru_cache(maxsize=2)(self._new_measurements)

    def prepare(self, of_users: bool, is_wanted: Callable[[], bool]) -> None:
        """Import and compile for the runs with users' code, or the others. Evaluates nothing."""
        for run in self._samples(of_users):
            if not is_wanted():
                return
            function = self._job.functions[run.key.function]
            try:
                if not function.is_built_in:
                    self.callee(*run.key[:2])
                self.search_for(run).driver.compile_all()
            except (InputError, ImportError) as error:
                raise InputError(f"{function.name} with {run.key.method}: {error}") from error
            except KernelError:
                raise
            except Exception:  # in a user's code: its runs will fail, with the traceback
                continue

    def load_solvers(self, is_wanted: Callable[[], bool]) -> None:
        """What `prepare` does for the runs with users' code, but without touching that code."""
        for run in self._samples(of_users=True):
            method, space = self._job.methods[run.key.method], self.space(*run.key[:2])
            if is_wanted() and method.source_hash is None:
                given = space.box, space.start(0, 0), method.options, run.budget, 0, method.workers
                spec = SearchSpec(Problem(run.key.n, _never), *given, traits=space.traits)
                SOLVERS[method.solver].search(spec).driver.compile_all()

    def search_for(
        self,
        run: Run,
        evaluator: Evaluator | None = None,
        memory: mmap.mmap | None = None,
        reused: Reused | None = None,
    ) -> Search:
        job, (name, n, label, restart), reused = self._job, run.key, reused or Reused()
        function, method, space = job.functions[name], job.methods[label], self.space(name, n)
        budget = self.budget_of(run)
        if budget.target is not None:
            budget = replace(budget, target=function.sign * budget.target)
        if evaluator is not None and reused.start is not None:
            start = np.clip(evaluator.in_solvers_units(reused.start), *space.box[:2])
        else:
            start = space.start(restart, job.seed_for("start", name, n, restart))
        spec = SearchSpec(
            problem=self._problem_of(run.key),
            box=space.box,
            start=start,
            options=method.options,
            budget=budget,
            seed=self.seed_of(run.key),
            workers=method.workers,
            evaluator=evaluator,
            memory=memory,
            traits=space.traits,
            reused=reused.told,
        )
        is_dear = function.command is not None or function.history
        return self.solver(label).search(spec, stops_if_futile=is_dear)

    def optimum_of(self, key: RunKey) -> float | None:
        function = self._job.functions[key.function]
        return self._problem_of(key).f_min if function.is_built_in else function.f_min

    def budget_of(self, run: Run) -> Budget:
        """With `target_error` turned into a target, in the user's sign."""
        error = self._job.methods[run.key.method].target_error
        if error is None or (optimum := self.optimum_of(run.key)) is None:
            return run.budget
        sign = self._job.functions[run.key.function].sign
        targets = [t for t in (optimum + sign * error, run.budget.target) if t is not None]
        return replace(run.budget, target=(max if sign > 0 else min)(targets))

    def supervisor_for(
        self, name: str, n: int, workers: int, scratch: Path, failures: Path
    ) -> Supervisor:
        """Of a user's function, for so many evaluations at once on this node."""
        function = self._job.functions[name]
        if function.directory == "own":
            check_unchanged(self._job.inputs.get(f"functions.{name}", {}))
        directories = directories_of(function, self._home, scratch)
        constraints = self.space(name, n).traits.constraints
        return supervisor_for(
            function, self.callee(name, n), workers, directories, failures, constraints
        )

    def needs_an_evaluator(self, key: RunKey) -> bool:
        """False where the search can call the problem itself, at full speed."""
        function = self._job.functions[key.function]
        is_plain = self.space(*key[:2]).traits == Traits() and not function.outputs
        return not function.is_built_in and (self.evaluates_apart(key) or not is_plain)

    def evaluates_apart(self, key: RunKey) -> bool:
        function, workers = self._job.functions[key.function], self._job.methods[key.method].workers
        return not function.is_built_in and is_evaluated_apart(function, workers)

    def _new_callee(self, name: str, n: int) -> Program | PythonObjective:
        function = self._job.functions[name]
        if function.objective is None:
            return program_of(function, self._home)
        loaded = self._load(function.objective, function.source_hash, f"functions.{name}")
        problem = self._problem(name, n, 0)
        compile_for_python(problem)
        return python_objective(function, loaded, problem)

    def _new_measurements(self, name: str) -> str:
        function = self._job.functions[name]
        found = (
            Reader(reading_spec(function), self._home).measurements
            if function.observations
            else None
        )
        return found.to_json() if found else ""

    def _samples(self, of_users: bool) -> Iterator[Run]:
        """A small run for each function and method, and for each set of moves that n selects."""
        for function in self._job.functions.values():
            sizes = {bisect.bisect(_NEW_MOVES_AT, n): n for n in sorted(function.dimensions)[::-1]}
            is_free = function.is_built_in and function.x0 is None
            for method, n in itertools.product(self._job.methods.values(), sizes.values()):
                if self._job.has_users_code(function.name, method.label) == of_users:
                    n = min(n, _NEW_MOVES_AT[-1]) if is_free else n
                    yield Run(RunKey(function.name, n, method.label, 0), method.budget_at(n))

    def _problem_of(self, key: RunKey) -> Problem:
        name, transform = key.function, self._job.transform
        is_drawn = name in BBOB or (name in FUNCTIONS and transform != "none")
        return self._problem(name, key.n, key.restart if is_drawn else 0)

    def _new_space(self, name: str, n: int) -> Space:
        return Space(self._job.functions[name], n, self._job.start)

    def _new_problem(self, name: str, n: int, restart: int) -> Problem:
        job, function = self._job, self._job.functions[name]
        if function.is_built_in:
            seed = job.seed_for("transform", name, n, restart)
            return benchmark(name, n, job.transform, seed, instance=restart + 1)
        if function.objective is None:
            return Problem(n, _never)
        objective = self._load(function.objective, function.source_hash, f"functions.{name}")
        is_scalar = not (function.has_residuals or function.outputs or function.takes_seed)
        return user_problem(objective, n, keywords=function.params, is_scalar=is_scalar)

    def _new_solver(self, label: str) -> Solver:
        method = self._job.methods[label]
        if method.source_hash is None:
            return SOLVERS[method.solver]
        return user_solver(self._load(method.solver, method.source_hash, f"methods.{label}"))

    def _load(self, reference: str, source_hash: str | None, subject: str) -> Callable[..., Any]:
        check_unchanged(self._job.inputs.get(subject, {}))
        loaded = load_reference(reference, self._home)
        if loaded.source_hash != source_hash:
            raise InputError(f"the source of {reference} differs from the one that rank 0 read")
        return loaded.value


def _never(x: Floats) -> float:
    raise AssertionError("an evaluator gives this problem's values")
