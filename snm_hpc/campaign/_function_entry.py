"""From an entry of `functions` to the functions that it stands for."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePath

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._fields import as_label, typed
from snm_hpc.campaign._grid import combinations, label_of
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function, Parameter
from snm_hpc.campaign._schema import FunctionSection, JobSection, ParameterSection
from snm_hpc.campaign._space import Space
from snm_hpc.campaign._yaml import Document
from snm_hpc.problems._catalogue import canonical_name, check_benchmark, is_known
from snm_hpc.programs._command import locate
from snm_hpc.programs._templates import PLACEHOLDER, place_of, read_template, source_of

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
            if function.x0 or not is_built_in:
                Space(function, min(function.dimensions), self._top.start)
        for chosen in map(typed, combinations(entry.grid)):
            with self._document.at(*self._keys):
                if twice := chosen.keys() & entry.params.keys():
                    raise InputError(f"{min(twice)} is in `params` too; keep one", "grid")
                name, params = label_of(function.name, chosen), entry.params | chosen
                one = replace(function, name=name, params=params)
                one = one if is_built_in else self._with_hashes(one, inputs)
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
        if not command and (extra := entry.model_fields_set & {"templates", "result"}):
            raise InputError("goes with a `command`; remove it", min(extra))
        if command and entry.directory == "launch":
            raise InputError("a command always gets a directory of its own", "directory")
        own_name = PurePath(command[0]).stem if command else str(entry.objective).rpartition(":")[2]
        name = entry.name or as_label(own_name or "program")
        if is_known(name):
            raise InputError(f"'{name}' is a built-in's name; give yours another", "name")
        shared = {"objective", "command", "f_min", "maximize", "templates", "files", "timeout"}
        return replace(
            function,
            name=name,
            **{key: getattr(entry, key) for key in shared},
            retries=entry.retries,
            result_file=entry.result.file,
            result_pattern=entry.result.pattern,
            on_failure=entry.on_failure or ("skip" if command else "stop"),
            history=bool(command) if entry.history is None else entry.history,
            directory=entry.directory or ("own" if command else "launch"),
        )

    def _with_hashes(self, function: Function, inputs: Inputs) -> Function:
        subject, source_hash = f"functions.{function.name}", None
        hashes: dict[str, str] = {}
        for key in ("templates", "files"):
            with self._document.at(*self._keys, key):
                hashes |= inputs.add_files(subject, getattr(function, key))
        if function.directory == "own":
            _check_places(function, inputs.home)
        if function.command is not None:
            with self._document.at(*self._keys, "command"):
                provided = [*function.templates, *function.files]
                own = locate(function.command, inputs.home, provided)[1]
                hashes |= inputs.add_programs(subject, own)
            _check_names(function, inputs.home)
            _warn_of_missing_files(function, inputs.home, own)
        elif function.objective is not None:
            with self._document.at(*self._keys, "objective"):
                inspected, imports = inputs.add_reference(subject, function.objective)
            with self._document.at(*self._keys, "params"):
                inspected.check_call(function.objective, ["x"], function.params)
            hashes, source_hash = hashes | imports, inspected.source_hash
        return replace(function, hashes=hashes, source_hash=source_hash)


def _check_parameter(section: ParameterSection) -> None:
    (low, high), x0 = section.bounds, section.x0
    if x0 is None and None in (low, high):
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


def _check_places(function: Function, home: Path) -> None:
    """Nothing may be written through a link, or be there already when the result is read."""
    named = [(name, key) for key in ("templates", "files") for name in getattr(function, key)]
    taken: dict[PurePath, str] = {}
    for name, key in named:
        place = place_of(name)
        if key == "templates" and source_of(name, home).is_dir():
            raise InputError(f"{name} is a folder; list the files in it", key)
        if place.name in ("", ".."):
            raise InputError(f"'{name}' has no name of its own; list what is in it", key)
        for other in taken:
            if place.is_relative_to(other) or other.is_relative_to(place):
                raise InputError(f"{name} and {taken[other]} would be in one place; keep one", key)
        taken[place] = name
    if (result := function.result_file) is not None:
        if place_of(result) != PurePath(result):
            raise InputError(f"{result} must lie within the evaluation's own directory", "result")
        if any(place_of(result).is_relative_to(place_of(name)) for name in function.files):
            raise InputError(f"{result} is among the `files`, which are inputs", "result")


def _check_names(function: Function, home: Path) -> None:
    names = [parameter.name for parameter in function.parameters]
    if twice := function.params.keys() & names:
        raise InputError(f"{min(twice)} is one of the `parameters` too; keep one", "params")
    texts = [("", word, "command") for word in function.command or ()]
    texts += [
        (name, read_template(source_of(name, home)), "templates") for name in function.templates
    ]
    known, used = [*names, *function.params], set()
    for file, text, key in texts:
        for found in PLACEHOLDER.finditer(text):
            if found[1] not in known:
                line = text.count("\n", 0, found.start()) + 1
                where = f" in {file}, line {line}," if file else ""
                cure = suggest(found[1], known)
                raise InputError(f"{found[0]:.80}{where} names no parameter; {cure}", key)
            used.add(found[1])
    if unused := [name for name in names if name not in used]:
        warnings.warn(
            f"{function.name}: the program never gets {', '.join(unused)}; "
            f"write {{{{{unused[0]}}}}} in the command or in a template",
            stacklevel=1,
        )


def _warn_of_missing_files(function: Function, home: Path, own: list[str]) -> None:
    there = {place_of(name) for name in (*function.templates, *function.files, *own)}
    there |= {place_of(function.result_file or "")}
    for word in (function.command or ())[1:]:
        is_name = 0 < len(word) < 200 and not PurePath(word).is_absolute()
        if is_name and (home / word).is_file() and place_of(word) not in there:
            warnings.warn(
                f"{function.name}: the program runs in a directory of its own, which lacks {word}; "
                "if it reads that file, list it under `files` or `templates`",
                stacklevel=1,
            )
