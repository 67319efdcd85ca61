"""From a run of a job to the search that carries it out."""

import bisect
import functools
import itertools
import json
import mmap
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Function, Job, Run, RunKey
from snm_hpc.campaign._space import Space, texts_of
from snm_hpc.evaluation._attempt import Caller
from snm_hpc.evaluation._callers import InChildren, InProcess
from snm_hpc.evaluation._fragile import Directories, Fragile
from snm_hpc.problems._catalogue import BBOB, benchmark
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._loading import load_reference
from snm_hpc.problems._problem import Problem
from snm_hpc.problems._sources import check_unchanged
from snm_hpc.problems._user import user_problem
from snm_hpc.programs._command import Command, locate
from snm_hpc.programs._templates import Furniture
from snm_hpc.solvers._registry import SOLVERS, Solver, user_solver
from snm_hpc.solvers._summary import Budget
from snm_hpc.solvers.adaptive._whole_simplex import LARGEST_SMALL_N
from snm_hpc.solvers.search._search import Evaluator, Search, SearchSpec

_NEW_MOVES_AT = (2, 5, LARGEST_SMALL_N + 1)


class SearchFactory:
    """A run's seeds come from the job's seed and the run's key, never from its rank or order."""

    def __init__(self, job: Job) -> None:
        self._job, self._home = job, Path(job.directory)
        self.space = functools.lru_cache(maxsize=2)(self._new_space)
        self.seed_of = functools.lru_cache(maxsize=1)(job.seed_of)
        self._problem = functools.lru_cache(maxsize=16)(self._new_problem)
        self._solver = functools.cache(self._new_solver)

    def prepare(self, of_users: bool, is_wanted: Callable[[], bool]) -> None:
        """Import and compile for the runs with users' code, or the others. Evaluates nothing."""
        for run in self._samples(of_users):
            if not is_wanted():
                return
            function = self._job.functions[run.key.function]
            try:
                if function.command is not None:
                    self._command(function)
                self.search_for(run).compile_all()
            except (InputError, ImportError) as error:
                raise InputError(f"{function.name} with {run.key.method}: {error}") from error
            except Exception:  # in a user's code: its runs will fail, with the traceback
                continue

    def load_solvers(self, is_wanted: Callable[[], bool]) -> None:
        """What `prepare` does for the runs with users' code, but without touching that code."""
        for run in self._samples(of_users=True):
            method, space = self._job.methods[run.key.method], self.space(*run.key[:2])
            if is_wanted() and method.source_hash is None:
                given = space.box, space.start(0, 0), method.options, run.budget, 0, method.cores
                spec = SearchSpec(Problem(run.key.n, _never), *given)
                SOLVERS[method.solver].search(spec).compile_all()

    def search_for(
        self, run: Run, evaluator: Evaluator | None = None, memory: mmap.mmap | None = None
    ) -> Search:
        job, (name, n, label, restart) = self._job, run.key
        method, space = job.methods[label], self.space(name, n)
        budget, sign = self.budget_of(run), job.functions[name].sign
        if budget.target is not None:
            budget = replace(budget, target=sign * budget.target)
        spec = SearchSpec(
            problem=self._problem_of(run.key),
            box=space.box,
            start=space.start(restart, job.seed_for("start", name, n, restart)),
            options=method.options,
            budget=budget,
            seed=self.seed_of(run.key),
            workers=method.cores,
            evaluator=evaluator,
            memory=memory,
        )
        return self._solver(label).search(spec)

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

    def fragile_for(self, key: RunKey, scratch: Path, kept: Path) -> Fragile | None:
        """None where the search can call the problem itself, at full speed."""
        function, cores = self._job.functions[key.function], self._job.methods[key.method].cores
        is_apart = self.evaluates_apart(key)
        if not (is_apart or function.maximize or self.space(*key[:2]).units):
            return None
        directories = None
        if function.directory == "own":
            check_unchanged(self._job.inputs.get(f"functions.{function.name}", {}))
            furniture = Furniture(self._home, function.templates, function.files)

            def furnish(folder: Path, x: Floats) -> None:
                furniture.put_into(folder, _texts_at(function, x) if function.templates else {})

            directories = Directories(scratch, furnish, kept)
        caller: Caller
        if function.command is not None:
            caller = self._command(function)
        else:
            problem = self._problem_of(key)
            caller = InChildren(problem, cores) if is_apart else InProcess(problem)
        return Fragile(caller, function.timeout, function.retries, directories)

    def evaluates_apart(self, key: RunKey) -> bool:
        """Whether each evaluation must be in another process than the search."""
        function, cores = self._job.functions[key.function], self._job.methods[key.method].cores
        must_survive = function.timeout or function.retries or function.on_failure == "skip"
        is_apart = must_survive or function.history or function.directory == "own" or cores > 1
        return bool(is_apart) and not function.is_built_in

    def _samples(self, of_users: bool) -> Iterator[Run]:
        """A small run for each function and method, and for each set of moves that n selects."""
        for function in self._job.functions.values():
            sizes = {bisect.bisect(_NEW_MOVES_AT, n): n for n in sorted(function.dimensions)[::-1]}
            is_free = function.is_built_in and function.x0 is None
            for method, n in itertools.product(self._job.methods.values(), sizes.values()):
                if self._job.has_users_code(function.name, method.label) == of_users:
                    n = min(n, _NEW_MOVES_AT[-1]) if is_free else n
                    yield Run(RunKey(function.name, n, method.label, 0), method.budget_at(n))

    def _command(self, function: Function) -> Command:
        provided = [*function.templates, *function.files]
        words, _ = locate(function.command or (), self._home, provided)
        texts_at = functools.partial(_texts_at, function)
        return Command(words, texts_at, function.result_file, function.result_pattern)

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
        return user_problem(objective, n, keywords=function.params)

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


def _texts_at(function: Function, x: Floats) -> dict[str, str]:
    constants = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in function.params.items()
    }
    return constants | texts_of(function, x)
