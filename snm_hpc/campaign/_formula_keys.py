"""Checks a function's tied parameters and `constraints`, and says where one is wrong."""

import graphlib
from dataclasses import replace

from snm_hpc._errors import InputError
from snm_hpc.campaign._constraints import constants_of
from snm_hpc.campaign._fields import Place
from snm_hpc.campaign._job import Function
from snm_hpc.problems._expressions import Expression, relations_in


def with_formulas(function: Function, place: Place) -> Function:
    """With each tied parameter after those that it uses."""
    parameters, constants = [p.name for p in function.parameters], constants_of(function)
    if twice := function.outputs.keys() & {*parameters, *function.params, "value"}:
        raise InputError(f"the name {min(twice)} is taken; choose another", "outputs")
    uses = {}
    for name, text in function.tied.items():
        with place.at("parameters", name, "expression"):
            uses[name] = Expression(text, [*parameters, *constants]).names & function.tied.keys()
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise InputError(
            f"a cycle, {cycle}; give one of them bounds instead", "parameters"
        ) from None
    known = [*parameters, *constants, *function.outputs]
    for index, text in enumerate(function.constraints):
        if not (parameters or function.outputs):
            raise InputError("they use names; add `parameters` or `outputs`", "constraints")
        with place.at("constraints", index):
            for relation in relations_in(text, known):
                if relation.names <= constants.keys():
                    raise InputError(f"'{relation.text:.80}' names no parameter and no output")
    return replace(function, tied={name: function.tied[name] for name in order})
