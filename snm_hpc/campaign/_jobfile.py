"""From a job file to a job that is sure to start: all that can be checked without running it."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._cautions import cautions
from snm_hpc.campaign._function_entry import FunctionEntry
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.campaign._method_entry import MethodEntry
from snm_hpc.campaign._schema import MOST_RUNS, JobSection
from snm_hpc.campaign._yaml import Document
from snm_hpc.problems._catalogue import BBOB
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.solvers._registry import ANY_USERS_SOLVER, SOLVERS

_FAMILIES = {"all": list(FUNCTIONS), "bbob": list(BBOB)}


def read_job(path: Path) -> Job:
    document, inputs = Document(path), Inputs(path.absolute().parent)
    top = JobSection.read(document, document.data)
    functions = _functions(document, top, inputs)
    job = Job(
        name=top.name or path.stem,
        functions=functions,
        methods=_methods(document, top, inputs, functions),
        seed=top.seed,
        restarts=top.restarts,
        start=top.start,
        transform=top.transform,
        directory=str(inputs.home),
        inputs=dict(inputs.by_subject),
    )
    if job.run_count > MOST_RUNS:
        raise document.error(
            ["restarts"],
            f"the job has {job.run_count:,} runs, above the limit of {MOST_RUNS:,}; "
            "split it into several",
        )
    for caution in cautions(job):
        warnings.warn(caution, stacklevel=1)
    return job


def _functions(document: Document, top: JobSection, inputs: Inputs) -> dict[str, Function]:
    functions: dict[str, Function] = {}
    for index, given in enumerate(top.functions):
        for name in _FAMILIES.get(str(given).lower(), [""]):
            value = given if isinstance(given, dict) else {"name": name or given}
            for function in FunctionEntry(document, index, value, top).functions(inputs):
                if functions.setdefault(function.name, function) is not function:
                    message = f"{function.name} is listed twice; keep one"
                    raise document.error(["functions", index], message)
    return functions


def _methods(
    document: Document, top: JobSection, inputs: Inputs, functions: Mapping[str, Function]
) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    keys: dict[str, str] = {}  # of each label, in the file
    unknown = [f.name for f in functions.values() if f.f_min is None and not f.is_built_in]
    for key, settings in top.methods.items():
        entry = MethodEntry(document, key, {} if settings is None else settings, inputs)
        for method in entry.methods(all(function.is_modelled for function in functions.values())):
            if method.label in methods:
                raise document.error(["methods", key], f"{method.label} is given twice; keep one")
            if method.target_error is not None and unknown:
                raise document.error(
                    ["methods", key, "budget", "target_error"],
                    f"the optimum of {unknown[0]} is unknown; give it `f_min`, or use `target`",
                )
            with document.at("methods", key):
                _check_suits(method, functions)
            methods[method.label], keys[method.label] = method, key
    for label, method in methods.items():
        if method.cpu_seconds_of is not None:
            with document.at("methods", keys[label], "budget", "cpu_seconds_of"):
                leader = _label_among(method.cpu_seconds_of, methods)
            methods[label] = replace(method, cpu_seconds_of=leader)
    for label in methods:
        with document.at("methods", keys[label], "budget", "cpu_seconds_of"):
            _check_no_cycle(label, methods)
    return methods


def _check_suits(method: Method, functions: Mapping[str, Function]) -> None:
    solver = SOLVERS.get(method.solver) or ANY_USERS_SOLVER
    for name, function in functions.items():
        solver.check_suits(method.solver, name, function.has_residuals, function.has_constraints)


def _label_among(word: str, methods: Mapping[str, Method]) -> str:
    alike = [label for label in methods if label.lower() == word.lower()]
    if word not in methods and len(alike) != 1:
        raise InputError(f"'{word}' is no method of this job; {suggest(word, methods)}")
    return word if word in methods else alike[0]


def _check_no_cycle(label: str, methods: Mapping[str, Method]) -> None:
    chain = [label]
    while (leader := methods[chain[-1]].cpu_seconds_of) is not None:
        if leader in chain:
            cycle = " -> ".join([*chain, leader])
            raise InputError(f"a cycle, {cycle}; give one of them a budget of its own")
        chain.append(leader)
