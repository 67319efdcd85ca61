"""What a valid job asks for, but its author hardly meant."""

from collections.abc import Iterator

from snm_hpc._words import listed
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.problems._catalogue import BBOB
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.solvers._registry import SOLVERS


def cautions(job: Job) -> Iterator[str]:
    methods = job.methods.values()
    fixed = [
        name for name, function in job.functions.items() if _always_starts_alike(job, function)
    ]
    if job.restarts > 1 and fixed and (sure := [m.label for m in methods if _is_deterministic(m)]):
        yield (
            f"every restart of {listed(sure, 4)} on {listed(fixed, 4)} begins at x0, so all "
            f"{job.restarts} are copies of one run; write `x0_restarts: first` in the function"
        )
    fits = [name for name in fixed if job.functions[name].has_residuals]
    if job.restarts > 1 and fits and any(method.solver == "auto" for method in methods):
        yield (
            f"every restart of auto on {listed(fits, 4)} begins at x0, so all {job.restarts} pay "
            "for the same first descent; write `x0_restarts: first` in the function"
        )
    aimed = [m.label for m in methods if m.budget.target is not None]
    if aimed and job.functions.keys() & BBOB.keys():
        yield (
            f"the `target` of {listed(aimed, 4)} is a value of f, and BBOB's optima lie anywhere "
            "from -1000 to 1000; write `target_error` for a distance from the optimum"
        )
    built_in = [name for name, function in job.functions.items() if function.is_built_in]
    if built_in and job.cores > 1:
        names = listed(built_in, 4)
        yield f"`workers` will not speed up {names}: built-ins are evaluated on one core"
    unsized = [
        name
        for name, function in job.functions.items()
        if "{{mpiexec}}" in (function.command or ()) and not function.resources
        if "mpiexec" not in [*function.params, *(each.name for each in function.parameters)]
    ]
    if unsized:
        yield (
            f"{{{{mpiexec}}}} will start one rank for {listed(unsized, 4)}; for more, add "
            "`resources: {ranks: 4}` to the function"
        )


def _always_starts_alike(job: Job, function: Function) -> bool:
    is_drawn = function.name in BBOB or (function.name in FUNCTIONS and job.transform != "none")
    is_given = function.x0 is not None and None not in function.x0
    return is_given and function.x0_restarts == "all" and not is_drawn


def _is_deterministic(method: Method) -> bool:
    solver = SOLVERS.get(method.solver)
    return solver is not None and not solver.is_random and not method.options.get("multistart")
