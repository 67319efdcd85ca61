"""From an entry of `functions` to the functions that it stands for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Place, as_label, typed
from snm_hpc.campaign._formula_keys import with_formulas
from snm_hpc.campaign._grid import combinations, label_of
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function, Parameter
from snm_hpc.campaign._program_keys import with_program
from snm_hpc.campaign._reading_keys import with_reading
from snm_hpc.campaign._resource_keys import with_resources
from snm_hpc.campaign._schema import FunctionSection, JobSection, ParameterSection
from snm_hpc.campaign._space import Space
from snm_hpc.campaign._yaml import Document
from snm_hpc.problems._catalogue import canonical_name, check_benchmark, is_known

_FOR_BUILT_INS = {"name", "dimensions", "x0", "x0_restarts"}


class FunctionEntry:
    def __init__(self, document: Document, index: int, given: object, top: JobSection) -> None:
        self._document, self._keys, self._top = document, ("functions", index), top
        self._entry = FunctionSection.read(document, given, *self._keys)

    def functions(self, inputs: Inputs) -> Iterator[Function]:
        entry = self._entry
        function = self._with_space(Function(entry.name or "", (), x0_restarts=entry.x0_restarts))
        with self._document.at(*self._keys):
            is_built_in = entry.objective is None and entry.command is None
            function = self._built_in(function) if is_built_in else self._users(function)
        for chosen in map(typed, combinations(entry.grid)):
            with self._document.at(*self._keys):
                if twice := chosen.keys() & entry.params.keys():
                    raise InputError(f"{min(twice)} is in `params` too; keep one", "grid")
                name, params = label_of(function.name, chosen), entry.params | chosen
                one = replace(function, name=name, params=params)
                one = one if is_built_in else self._with_the_rest(one, inputs)
                if one.x0 or not is_built_in:
                    Space(one, min(one.dimensions), self._top.start)
            yield one

    def _with_space(self, function: Function) -> Function:
        entry = self._entry
        if entry.parameters is not None:
            return self._with_parameters(function)
        sizes = {key: len(getattr(entry, key) or [None]) for key in ("bounds", "x0")}
        dimensions = entry.dimensions or self._top.dimensions
        with self._document.at(*self._keys):
            if entry.command is not None:
                raise InputError(
                    "a command takes its values by name; add `parameters: {rate: {bounds: [0, 1]}}`"
                )
            if dimensions is None and max(sizes.values()) == 1:
                raise InputError("the job has no dimensions; add `dimensions: [10, 100]`")
            dimensions = dimensions or (max(sizes.values()),)
            for key, size in sizes.items():
                if wrong := [n for n in dimensions if size not in (1, n)]:
                    raise InputError(
                        f"has {size} entries, but n is {wrong[0]}; give one for all coordinates, "
                        f"or add `dimensions: {size}` to this function",
                        key,
                    )
        return replace(function, dimensions=dimensions, bounds=entry.bounds, x0=entry.x0)

    def _with_parameters(self, function: Function) -> Function:
        entry, sections = self._entry, {}
        for key in ("bounds", "x0", "dimensions"):
            if getattr(entry, key) not in (None, (len(entry.parameters),) * (key == "dimensions")):
                raise self._document.error([*self._keys, key], "`parameters` says that; remove it")
        for name, given in entry.parameters.items():
            keys = (*self._keys, "parameters", name)
            given = {"bounds": given} if isinstance(given, list) else given or {}
            sections[str(name)] = ParameterSection.read(self._document, given, *keys)
            with self._document.at(*keys):
                _check_parameter(sections[name])
        x0 = tuple(section.x0 for section in sections.values())
        return replace(
            function,
            dimensions=(len(sections),),
            bounds=tuple(section.bounds for section in sections.values()),
            x0=None if set(x0) == {None} else x0,
            tied={name: s.expression for name, s in sections.items() if s.expression is not None},
            parameters=tuple(Parameter(name, s.scale, s.integer) for name, s in sections.items()),
        )

    def _built_in(self, function: Function) -> Function:
        entry, extra = self._entry, self._entry.model_fields_set - _FOR_BUILT_INS
        if extra == {"f_min"}:
            raise InputError("a built-in brings its own minimum; remove this", "f_min")
        if entry.name is None or ":" in entry.name or extra:
            raise InputError(
                "a built-in is its name alone, and your own function is written "
                '{name: fit, objective: "model.py:loss", bounds: [-5, 5]}, or has a `command`',
                min(extra, default=None),
            )
        name = canonical_name(entry.name)
        for n in function.dimensions:
            check_benchmark(name, n, self._top.transform)
        return replace(function, name=name)

    def _users(self, function: Function) -> Function:
        entry, command = self._entry, self._entry.command
        if command and entry.objective:
            raise InputError("a function has an `objective` or a `command`; keep one", "command")
        if command and entry.directory == "launch":
            raise InputError("a command always gets a directory of its own", "directory")
        program = next((word for word in command or () if word != "{{mpiexec}}"), "")
        own_name = PurePath(program).stem if command else str(entry.objective).rpartition(":")[2]
        name = entry.name or as_label(own_name or "program")
        if is_known(name):
            raise InputError(f"'{name}' is a built-in's name; give yours another", "name")
        shared = {"objective", "command", "f_min", "maximize", "timeout", "retries"}
        shared |= {"constraints", "noisy", "reuse"}
        return replace(
            function,
            name=name,
            **{key: getattr(entry, key) for key in shared},
            on_failure=entry.on_failure or ("skip" if command else "stop"),
            history=bool(entry.history),
            directory=entry.directory or ("own" if command else "launch"),
        )

    def _with_the_rest(self, function: Function, inputs: Inputs) -> Function:
        """What may depend on the values of a grid, and the hashes of the user's files."""
        entry, place = self._entry, Place(self._document, self._keys)
        function = with_resources(function, entry, place)
        function = with_reading(function, entry, place, inputs)
        function = with_formulas(function, place)
        if function.has_residuals and function.maximize:
            raise InputError("a sum of squares is minimised; remove this", "maximize")
        if entry.history is None:  # they are too dear to lose
            is_dear = function.command or function.reuse or function.is_modelled
            function = replace(function, history=bool(is_dear))
        elif function.reuse and not entry.history:
            raise InputError("`reuse` needs the history; remove this", "history")
        function = with_program(function, entry, place, inputs)
        if function.objective is None:
            return function
        with place.at("objective"):
            inspected, imports = inputs.add_reference(
                f"functions.{function.name}", function.objective
            )
        arguments = list(inspected.signature.parameters)[1:] if inspected.signature else []
        takes_seed = function.noisy and "seed" in arguments and "seed" not in function.params
        with place.at("params"):
            keywords = function.params | ({"seed": 1} if takes_seed else {})
            inspected.check_call(function.objective, ["x"], keywords)
        hashes, source_hash = function.hashes | imports, inspected.source_hash
        return replace(function, hashes=hashes, source_hash=source_hash, takes_seed=takes_seed)


def _check_parameter(section: ParameterSection) -> None:
    (low, high), x0 = section.bounds, section.x0
    if section.expression is not None:
        if extra := section.model_fields_set - {"expression", "bounds"}:
            raise InputError("a tied parameter is not searched; remove this", min(extra))
    elif x0 is None and None in (low, high):
        raise InputError("needs `bounds: [low, high]`, or an `x0` if a side is open")
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if low > high:
        raise InputError(f"[{low:g}, {high:g}] holds no value; write low <= high", "bounds")
    if x0 is not None and not low <= x0 <= high:
        raise InputError(f"{x0:g} is outside the bounds [{low:g}, {high:g}]", "x0")
    if section.scale == "log" and low <= 0:
        raise InputError("a log scale needs a lower bound above 0", "bounds")
    for key, value in ("bounds", low), ("bounds", high), ("x0", x0 or 0.0):
        if section.integer and math.isfinite(value) and (value % 1 or abs(value) > 1e15):
            raise InputError(f"an integer needs whole numbers up to 1e15, not {value!r}", key)
