"""The keys of a function that say what it returns, and where a program's numbers are read."""

from dataclasses import replace
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import (
    Place,
    Section,
    as_list,
    as_names,
    as_pattern,
    as_text,
    checked,
)
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function
from snm_hpc.campaign._observation_keys import file_alone, observation_of
from snm_hpc.programs._templates import source_of
from snm_hpc.programs.observations._measured import read_measured
from snm_hpc.solvers._options import choice


class ResultSection(Section):
    file: Annotated[str | None, BeforeValidator(as_text)] = None
    """In the evaluation's directory. The default is standard output."""
    pattern: Annotated[str | None, BeforeValidator(as_pattern)] = None
    """A regular expression whose first group, in its last match, is the number. `^` and `$` match
    at each line. Without it, the last number is read."""


class ReadingKeys(Section):
    result: Annotated[ResultSection, BeforeValidator(file_alone)] = ResultSection()
    """Where a command's value is read."""
    returns: Annotated[str, checked(choice("value", "residuals"))] = "value"
    """`value`, or `residuals`: an array of numbers, whose sum of squares is the value."""
    observations: Any = None
    """In place of `result`: a list of tables that are matched to your measurements."""
    outputs: Any = None
    """Further results, for `constraints`. A command says where each is read, as for `result`. An
    objective lists their names, and returns a mapping of those and `value`."""


def with_reading(function: Function, keys: ReadingKeys, place: Place, inputs: Inputs) -> Function:
    """`function` has its name, parameters and command or objective."""
    if function.command is None and (extra := keys.model_fields_set & {"result", "observations"}):
        raise InputError("goes with a `command`; remove it", min(extra))
    function = replace(
        function,
        result_file=keys.result.file,
        result_pattern=keys.result.pattern,
        returns=keys.returns,
        outputs={} if keys.outputs is None else _outputs(function, keys.outputs, place),
    )
    return function if keys.observations is None else _observed(function, keys, place, inputs)


def _observed(function: Function, keys: ReadingKeys, place: Place, inputs: Inputs) -> Function:
    if "result" in keys.model_fields_set:
        raise InputError("`observations` give the result; remove this", "result")
    if "returns" in keys.model_fields_set and keys.returns != "residuals":
        raise InputError("`observations` give residuals; remove this", "returns")
    with place.at("observations"):
        entries = as_list(keys.observations)
    observations, hashes = [], function.hashes
    for index, given in enumerate(entries):
        where = (*place.keys, "observations", *[index] * isinstance(keys.observations, list))
        entry = Place(place.document, where)
        observations.append(observation := observation_of(given, entry))
        with entry.at("simulated", "file"):
            _check_place(observation["simulated"].get("file"))
        name = observation["measured"]["file"]
        with entry.at("measured", "file"):
            hashes = hashes | inputs.add_files(f"functions.{function.name}", [name])
        with entry.at("measured"):
            read_measured(observation, source_of(name, inputs.home))
    return replace(function, returns="residuals", observations=tuple(observations), hashes=hashes)


def _outputs(function: Function, given: Any, place: Place) -> dict[str, dict[str, Any]]:
    """Sorted, since histories keep them by position and a job may list them in a new order."""
    with place.at("outputs"):
        if function.command is not None and not isinstance(given, dict):
            raise InputError(
                "says where each is read, as in `stress: {pattern: 'stress = (\\S+)'}`"
            )
        names = as_names(list(given) if isinstance(given, dict) else given)
    outputs: dict[str, dict[str, Any]] = {name: {} for name in sorted(names)}
    for name in given if function.command is not None else ():
        keys = (*place.keys, "outputs", name)
        section = ResultSection.read(place.document, file_alone(given[name] or {}), *keys)
        with place.at("outputs", name):
            if not section.model_fields_set:
                raise InputError("needs a `pattern`, a `file` or both")
            _check_place(section.file)
        outputs[as_text(name)] = section.model_dump(exclude_defaults=True)
    return outputs


def _check_place(file: str | None) -> None:
    """A file elsewhere would be shared by all evaluations."""
    if file is not None and (PurePath(file).is_absolute() or ".." in PurePath(file).parts):
        raise InputError(f"{file} must lie within the evaluation's own directory")
