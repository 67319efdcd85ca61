"""The keys of a function that say what it returns, and where a program's numbers are read."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import Place, Section, as_names, as_pattern, as_text, checked
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Function
from snm_hpc.solvers._options import choice


class ResultSection(Section):
    file: Annotated[str | None, BeforeValidator(as_text)] = None
    pattern: Annotated[str | None, BeforeValidator(as_pattern)] = None


class ReadingKeys(Section):
    result: Annotated[
        ResultSection, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)
    ] = ResultSection()
    returns: Annotated[str, checked(choice("value", "residuals"))] = "value"
    outputs: Any = None


def with_reading(function: Function, keys: ReadingKeys, place: Place, inputs: Inputs) -> Function:
    """`function` has its name, parameters and command or objective."""
    if function.command is None and "result" in keys.model_fields_set:
        raise InputError("goes with a `command`; remove it", "result")
    outputs: dict[str, dict[str, Any]] = {}
    if keys.outputs is not None and function.command is None:
        with place.at("outputs"):
            names = list(keys.outputs) if isinstance(keys.outputs, dict) else keys.outputs
            outputs = {name: {} for name in as_names(names)}
    return replace(
        function,
        result_file=keys.result.file,
        result_pattern=keys.result.pattern,
        returns=keys.returns,
        outputs=outputs,
    )
