"""From a job file to a job that is sure to start: all that can be checked without running it."""

import contextlib
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._fields import as_label, as_text, typed
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.campaign._schema import MOST_RUNS, BudgetSection, FunctionSection, JobSection
from snm_hpc.campaign._search_factory import box_of
from snm_hpc.campaign._yaml import Document, plain_key
from snm_hpc.problems._catalogue import BBOB, canonical_name, check_benchmark, is_known
from snm_hpc.problems._functions import FUNCTIONS
from snm_hpc.problems._loading import load_reference
from snm_hpc.solvers._outcome import Budget
from snm_hpc.solvers._registry import SOLVERS, solver_name, user_solver

_FAMILIES = {"all": list(FUNCTIONS), "bbob": list(BBOB)}


def read_job(path: Path) -> Job:
    return _Reader(path).job


class _Reader:
    def __init__(self, path: Path) -> None:
        self._document = Document(path)
        self._directory = path.absolute().parent
        top = self._top = JobSection.read(self._document, self._document.data)
        self.job = Job(
            name=top.name or path.stem,
            functions=self._functions(),
            methods=self._methods(),
            seed=top.seed,
            restarts=top.restarts,
            start=top.start,
            transform=top.transform,
            directory=str(self._directory),
        )
        if self.job.run_count > MOST_RUNS:
            raise self._document.error(
                ["restarts"],
                f"the job has {self.job.run_count:,} runs, above the limit of {MOST_RUNS:,}; "
                "split it into several",
            )

    @contextlib.contextmanager
    def _at(self, *keys: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            place = [*keys, error.key] if error.key else keys
            raise self._document.error(place, str(error)) from None

    def _functions(self) -> dict[str, Function]:
        functions: dict[str, Function] = {}
        for index, given in enumerate(self._top.functions):
            for name in _FAMILIES.get(str(given).lower(), [""]):
                value = given if isinstance(given, dict) else {"name": name or given}
                entry = FunctionSection.read(self._document, value, "functions", index)
                with self._at("functions", index):
                    function = self._function(entry)
                    if function.name in functions:
                        raise InputError(f"{function.name} is listed twice; keep one")
                functions[function.name] = function
        return functions

    def _function(self, entry: FunctionSection) -> Function:
        dimensions = entry.dimensions or self._top.dimensions
        if dimensions is None:
            raise InputError("the job has no dimensions; add `dimensions: [10, 100]`")
        if entry.objective is None:
            function = self._built_in(entry, dimensions)
        else:
            function = self._users_function(entry, entry.objective, dimensions)
        for key in ("bounds", "x0"):
            size = len(getattr(function, key) or [None])
            if wrong := [n for n in dimensions if size not in (1, n)]:
                raise InputError(
                    f"has {size} entries, but n is {wrong[0]}; give one for all coordinates, "
                    f"or add `dimensions: {size}` to this function",
                    key,
                )
        if function.objective or function.x0:
            box_of(function, min(dimensions), self._top.start)
        return function

    def _built_in(self, entry: FunctionSection, dimensions: tuple[int, ...]) -> Function:
        if entry.name is None or ":" in entry.name or entry.bounds or entry.params:
            raise InputError(
                "a built-in is its name alone, and your own function is written "
                '{name: fit, objective: "model.py:loss", bounds: [-5, 5]}'
            )
        if entry.f_min is not None:
            raise InputError("a built-in brings its own minimum; remove this", "f_min")
        name = canonical_name(entry.name)
        for n in dimensions:
            check_benchmark(name, n, self._top.transform)
        return Function(name, dimensions, x0=entry.x0)

    def _users_function(
        self, entry: FunctionSection, reference: str, dimensions: tuple[int, ...]
    ) -> Function:
        name = entry.name or reference.rpartition(":")[2]
        if is_known(name):
            raise InputError(f"'{name}' is a built-in's name; give yours another", "name")
        try:
            loaded = load_reference(reference, self._directory)
        except InputError as error:
            raise InputError(str(error), "objective") from None
        _check_call(loaded.value, reference, ["x"], entry.params, "params")
        given = entry.bounds, entry.x0, entry.params, entry.f_min
        return Function(name, dimensions, reference, loaded.source_hash, *given)

    def _methods(self) -> dict[str, Method]:
        methods: dict[str, Method] = {}
        for key, settings in self._top.methods.items():
            method = self._method(key, {} if settings is None else settings)
            if methods.setdefault(method.label, method) is not method:
                raise self._document.error(["methods", key], "given twice; keep one")
        for label, method in methods.items():
            if method.cpu_seconds_of is not None:
                with self._at("methods", label, "budget", "cpu_seconds_of"):
                    leader = _label_among(method.cpu_seconds_of, methods)
                methods[label] = replace(method, cpu_seconds_of=leader)
        for label in methods:
            with self._at("methods", label, "budget", "cpu_seconds_of"):
                _check_no_cycle(label, methods)
        return methods

    def _method(self, key: str, settings: Any) -> Method:
        with self._at("methods", key):
            label = as_label(key)
            if not isinstance(settings, dict):
                raise InputError("must be `key: value` pairs, such as `budget: {evaluations: 1e6}`")
            keys = {plain_key(name): name for name in settings}
            if len(keys) < len(settings):
                raise InputError("has one key twice, in two spellings; keep one")
        given_budget = settings.get(keys.pop("budget", None)) or {}
        limits = BudgetSection.read(self._document, given_budget, "methods", key, "budget")
        budget = Budget(**limits.model_dump(exclude={"cpu_seconds_of"}))
        with self._at("methods", key, *(["solver"] if "solver" in keys else [])):
            name = as_text(settings.get(keys.pop("solver", None)) or label)
            loaded = load_reference(name, self._directory) if ":" in name else None
            name = name if loaded else solver_name(name)
        solver = user_solver(loaded.value) if loaded else SOLVERS[name]
        given = {}
        for plain, spelt in keys.items():
            is_free_form = loaded is not None and plain not in solver.options
            with self._at("methods", key, spelt):
                if plain in BudgetSection.model_fields and not is_free_form:
                    raise InputError(f"belongs in the budget; write `budget: {{{plain}: ...}}`")
                given[str(spelt) if is_free_form else plain] = typed(
                    settings[spelt], not is_free_form
                )
        with self._at("methods", key):
            options = solver.resolve(given, also_known=("solver", "budget"))
            if loaded:
                passed = {word: value for word, value in options.items() if word != "multistart"}
                _check_call(loaded.value, name, ["fun", "x0", "bounds", "seed"], passed, "solver")
            if options.get("multistart") and not (budget.is_finite or limits.cpu_seconds_of):
                raise InputError(
                    "restarts until its budget ends, so it would never end; add evaluations, "
                    "cpu_seconds, wall_seconds or cpu_seconds_of to its budget"
                )
        source_hash = loaded.source_hash if loaded else None
        return Method(label, name, options, budget, limits.cpu_seconds_of, source_hash)


def _check_call(
    function: Any, reference: str, names: list[str], keywords: Mapping[str, Any], key: str
) -> None:
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):  # written in C
        return
    try:
        signature.bind(*names, **keywords)
    except TypeError as error:
        call = ", ".join([*names, *(f"{name}=..." for name in keywords)])
        raise InputError(f"{reference} cannot be called with ({call}): {error}", key) from None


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
