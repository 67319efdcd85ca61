"""The kinds of value in job files and site profiles, and how a document becomes a model."""

import contextlib
import math
import re
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ValidationError, model_validator

from snm_hpc._errors import InputError, suggest
from snm_hpc.campaign._yaml import Document, Text, plain_key
from snm_hpc.solvers._options import Option

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)(e[-+]?\d{1,4})?", re.IGNORECASE | re.ASCII)
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys((".inf", "+.inf", "inf", "+inf"), math.inf),
    **dict.fromkeys(("-.inf", "-inf"), -math.inf),
    ".nan": math.nan,
}


def typed(value: Any, even_quoted: bool = False) -> Any:
    """Numbers, booleans and strings, as their spelling says."""
    if isinstance(value, dict):
        return {str(key): typed(item, even_quoted) for key, item in value.items()}
    if isinstance(value, list):
        return [typed(item, even_quoted) for item in value]
    if not isinstance(value, Text):
        return value
    if value.is_quoted and not even_quoted:
        return str(value)
    word = value.strip().lower().replace("−", "-")
    if len(word) < 400 and _NUMBER.fullmatch(word):
        return int(word) if word.lstrip("+-").replace("_", "").isdigit() else float(word)
    if re.fullmatch(r"[-+]?\d[\d.]*(,\d+)+(\.\d+)?(e[-+]?\d+)?", word):
        raise InputError(f"{value} has a comma; write a decimal point, or a list in [brackets]")
    return _WORDS.get(word, str(value))


def checked(option: Option) -> BeforeValidator:
    """A field that takes what a solver's option would."""
    return BeforeValidator(lambda value: option.read("this", typed(value, even_quoted=True)))


def as_text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError("must be text")
    return str(value).strip()


def as_label(value: Any) -> str:
    text = as_text(value)
    if len(text) > 200 or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", text):
        raise InputError("must be at most 200 printable characters on one line")
    return text


def _as_seed(value: Any) -> int:
    number = typed(value, even_quoted=True)
    if isinstance(number, float) and number.is_integer():
        return int(Decimal(value.replace("−", "-")))
    if type(number) is not int:
        raise InputError(f"must be a whole number, not {number!r:.80}")
    return number


def as_list(value: Any) -> list[Any]:
    """One value stands for a list of one."""
    if value == []:
        raise InputError("is empty; list at least one")
    return value if isinstance(value, list) else [value]


def as_names(value: Any) -> tuple[str, ...]:
    return tuple(map(as_text, as_list(value))) if value != [] else ()


def as_pattern(value: Any) -> str:
    as_text(value)
    try:
        re.compile(value)
    except re.error as error:
        raise InputError(f"is no regular expression: {error}") from None
    return str(value)


Names = Annotated[tuple[str, ...], BeforeValidator(as_names)]
Label = Annotated[str, BeforeValidator(as_label)]
Seed = Annotated[int, BeforeValidator(_as_seed)]


class Section(BaseModel):
    """Keys match in any letter case, and an empty value is the default.

    The docstring below a field is its entry in the manual: see docs/tables.py.
    """

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise InputError(
                f"must be `key: value` pairs; the keys are {', '.join(cls.model_fields)}"
            )
        entries: dict[str, Any] = {}
        for key, value in given.items():
            name = plain_key(key)
            if name not in cls.model_fields:
                raise InputError(f"unknown key; {suggest(name, cls.model_fields)}", key)
            if name in entries:
                raise InputError("given twice; keep one", key)
            entries[name] = value
        return {name: value for name, value in entries.items() if value is not None}

    @classmethod
    def read(cls, document: Document, value: Any, *keys: str | int) -> Self:
        """`value` is what `keys` lead to in the document."""
        try:
            return cls.model_validate(value)
        except ValidationError as errors:
            first = errors.errors()[0]
            place, cause = [*keys, *first["loc"]], first.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                place += [cause.key] if cause.key not in (None, "this") else []
                message = str(cause).removeprefix("this ")
            elif first["type"] == "missing":
                message = f"is missing; add `{place[-1]}: ...`"
            else:
                message = "must be `key: value` pairs" if "dict" in first["type"] else first["msg"]
            raise document.error(place, message) from None


class Place(NamedTuple):
    """Where an entry stands in a file."""

    document: Document
    keys: tuple[str | int, ...]

    def at(self, *more: str | int) -> contextlib.AbstractContextManager[None]:
        """Gives an InputError its file, line and key."""
        return self.document.at(*self.keys, *more)
