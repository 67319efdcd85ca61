"""From a run of a job to the search that carries it out."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.campaign._job import Function, Job, Run, RunKey
from snm_hpc.problems._catalogue import BBOB, benchmark, interval_of
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._loading import load_reference
from snm_hpc.problems._problem import Problem
from snm_hpc.problems._user import user_problem
from snm_hpc.solvers._registry import SOLVERS, Solver, user_solver
from snm_hpc.solvers.search._box import Box, new_box, read_bounds
from snm_hpc.solvers.search._search import Search, SearchSpec, random_start

_SMALL_N = 4  # every built-in exists at this n


def box_of(function: Function, n: int, start: str) -> tuple[Box, Floats | None]:
    """The box, and the given start point if there is one."""
    bounds = interval_of(function.name) if function.objective is None else function.bounds
    x0 = None if function.x0 is None else np.resize(np.array(function.x0, np.float64), n)
    return new_box(read_bounds(bounds, n), x0, start), x0


class SearchFactory:
    """A run's seeds come from the job's seed and the run's key, never from its rank or order."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._box = functools.lru_cache(maxsize=2)(self._new_box)
        self._problem = functools.lru_cache(maxsize=16)(self._new_problem)
        self._solver = functools.cache(self._new_solver)

    def prepare(self, is_wanted: Callable[[], bool]) -> None:
        """Import and compile all that the job needs. Evaluates nothing."""
        for function in self._job.functions.values():
            is_fixed = function.objective is not None or function.x0 is not None
            n = min(function.dimensions) if is_fixed else _SMALL_N
            for method in self._job.methods.values():
                if not is_wanted():
                    return
                try:
                    run = Run(RunKey(function.name, n, method.label, 0), method.budget)
                    self.search_for(run).compile_all()
                except (InputError, ImportError) as error:
                    raise InputError(f"{function.name} with {method.label}: {error}") from error
                except Exception:  # in a user's code: its runs will fail, with the traceback
                    continue

    def search_for(self, run: Run) -> Search:
        job, (name, n, label, restart) = self._job, run.key
        is_drawn = name in BBOB or (name in FUNCTIONS and job.transform != "none")
        problem = self._problem(name, n, restart if is_drawn else 0)
        box, start = self._box(name, n)
        if start is None:
            start = random_start(box, job.seed_for("start", name, n, restart))
        options, seed = job.methods[label].options, job.seed_of(run.key)
        return self._solver(label).search(
            SearchSpec(problem, box, start, options, run.budget, seed)
        )

    def _new_box(self, name: str, n: int) -> tuple[Box, Floats | None]:
        return box_of(self._job.functions[name], n, self._job.start)

    def _new_problem(self, name: str, n: int, restart: int) -> Problem:
        job, function = self._job, self._job.functions[name]
        if function.objective is None:
            seed = job.seed_for("transform", name, n, restart)
            return benchmark(name, n, job.transform, seed, instance=restart + 1)
        objective = self._load(function.objective, function.source_hash)
        return user_problem(objective, n, keywords=function.params)

    def _new_solver(self, label: str) -> Solver:
        method = self._job.methods[label]
        if method.source_hash is None:
            return SOLVERS[method.solver]
        return user_solver(self._load(method.solver, method.source_hash))

    def _load(self, reference: str, source_hash: str | None) -> Callable[..., Any]:
        loaded = load_reference(reference, Path(self._job.directory))
        if loaded.source_hash != source_hash:
            raise InputError(f"the source of {reference} differs from the one that rank 0 read")
        return loaded.value
