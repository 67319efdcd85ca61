"""A function's keys, as the packages below take them. Light: workers use it."""

from snm_hpc.campaign._job import Function
from snm_hpc.programs._directories import DirectorySpec
from snm_hpc.programs._program import ProgramSpec
from snm_hpc.programs._reading import ReadingSpec


def reading_spec(function: Function) -> ReadingSpec:
    return ReadingSpec(**{key: getattr(function, key) for key in ReadingSpec._fields})


def directory_spec(function: Function) -> DirectorySpec:
    keys = {key: getattr(function, key) for key in DirectorySpec._fields if key != "results"}
    return DirectorySpec(**keys, results=reading_spec(function).files)


def program_spec(function: Function) -> ProgramSpec:
    keys = {key: getattr(function, key) for key in ProgramSpec._fields if key != "directory"}
    return ProgramSpec(**keys, directory=directory_spec(function))
