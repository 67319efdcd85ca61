"""The fields in a function's command and templates: their names, and what their formats hold."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._job import Function
from snm_hpc.programs._formats import Words, common_rounding, rounded
from snm_hpc.programs._templates import BRACES, Field, fields_in, read_template, source_of

OUR_NAMES = ("seed", "mpiexec")  # a parameter or constant of the user's wins over them
_LARGEST_SEED = 2**31 - 1
_MANY_DIGITS = 1.2345678901234567


class _Use(NamedTuple):
    field: Field
    text: str
    file: str  # empty for the command

    def error(self, problem: str) -> InputError:
        start, end = self.field[:2]
        line = self.text.count("\n", 0, start) + 1
        where = f" in {self.file}, line {line}," if self.file else ""
        key = "templates" if self.file else "command"
        return InputError(f"{self.text[start:end]:.80}{where} {problem}", key)


def names_of(function: Function) -> list[str]:
    return [*(parameter.name for parameter in function.parameters), *function.params, *OUR_NAMES]


def with_formats(function: Function, home: Path) -> Function:
    """With the rounding of each parameter that a format rounds."""
    names = [parameter.name for parameter in function.parameters]
    if twice := function.params.keys() & names:
        raise InputError(f"{min(twice)} is one of the `parameters` too; keep one", "params")
    uses: dict[str, list[_Use]] = defaultdict(list)
    for use in _uses(function, home):
        uses[use.field.name].append(use)
    formats = {}
    for name, those in uses.items():
        rounding = common_rounding(use.field.format for use in those if use.field.format)
        if rounding and name in names:
            formats[name] = rounding
        values = _values_of(function, name, formats.get(name, ""), those)
        for use in {use.field.format: use for use in reversed(those) if use.field.format}.values():
            _check_format(use, values)
    _warn_of_unused(function, set(uses))
    return replace(function, formats=formats)


def _uses(function: Function, home: Path) -> Iterator[_Use]:
    texts = [("", word) for word in function.command or ()]
    texts += [(name, read_template(source_of(name, home))) for name in function.templates]
    known = names_of(function)
    for file, text in texts:
        for field in fields_in(text, function.markers, set(known)):
            use = _Use(field, text, file)
            if field.name not in known:
                cure = "If it is the program's own text, choose other `markers`"
                raise use.error(f"names no parameter; {suggest(field.name, known)} ({cure})")
            if field.after_colon and field.format is None:
                raise use.error("has none of Python's formats; write one such as 10.3e, 8.2f or 5d")
            yield use


def _values_of(function: Function, name: str, rounding: str, uses: list[_Use]) -> list[Any]:
    """Among them the longest that is known before the run, in any format."""
    names = [parameter.name for parameter in function.parameters]
    if name not in names:
        ours = {"seed": _LARGEST_SEED if function.noisy else 1, "mpiexec": Words()}
        return [(ours | function.params)[name]]
    index = names.index(name)
    sides = [side for side in (function.bounds or ())[index] if side is not None]
    start = function.x0[index] if function.x0 else None
    known = [*sides, *([] if start is None else [start])] or [0.0]
    least, most = min(known), max(known)
    values = [*known, least + (most - least) / math.pi]
    values += [sign * _MANY_DIGITS * 10.0**power for sign in (1, -1) for power in range(-5, 17)]
    values = [value for value in values if least <= value <= most]
    if rounding and name not in function.tied:
        low, high = (function.bounds or ())[index]
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        values = [rounded(value, rounding, low, high) for value in values]
        use = next(use for use in uses if use.field.format and use.field.format.rounding)
        if not all(low <= value <= high for value in values):
            raise use.error(f"can hold no value from {low!r} to {high!r}; give it more digits")
        if low < high and (min(values) == max(values) and len(sides) == 2):
            raise use.error(f"holds just one value from {low!r} to {high!r}; give it more digits")
        if function.parameters[index].scale == "log" and min(values) >= 10 * low:
            lost = use.error(f"can hold no value from {low:g} to below {min(values):g}")
            warnings.warn(f"{function.name}: {lost}; a format with an exponent can", stacklevel=1)
    return [int(value) for value in values] if function.parameters[index].integer else values


def _check_format(use: _Use, values: list[Any]) -> None:
    for value in values:
        try:
            misfit = use.field.misfit(value) if use.field.text_for(value) else ""
        except (TypeError, ValueError, OverflowError):
            cure = "write e, f or g for it, or add `integer: true`" * isinstance(value, float)
            raise use.error(f"cannot show {value!r:.80}; {cure or 'remove the format'}") from None
        if misfit:
            raise use.error(f"is too narrow: {misfit}; widen it, or write fewer digits")


def _warn_of_unused(function: Function, used: set[str]) -> None:
    used |= {word for text in function.tied.values() for word in re.findall(r"\w+", text)}
    names = [parameter.name for parameter in function.parameters]
    if unused := [name for name in names if name not in used and name not in function.tied]:
        warnings.warn(
            f"{function.name}: the program never gets {', '.join(unused)}; "
            f"write {unused[0].join(function.markers or BRACES)} in the command or in a template",
            stacklevel=1,
        )
