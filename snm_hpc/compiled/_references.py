"""Passes named tuples, arrays and records to kernels as the addresses of their Python objects.

numba passes a tuple as all its scalars. A solver's state has hundreds, and handing them to each
step would take most of the compile time, and converting them most of a short run. Here
`state.member` in a kernel reads from the tuple itself. That needs no GIL, as long as nobody
reshapes one of its arrays in place.
"""

import ctypes
import platform
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from snm_hpc._errors import InputError
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._views import WORD, View, new_view

_OBJECT = WORD.as_pointer()
# In words from an object's start, by the ABIs of CPython and NumPy.
_ITEMS = tuple.__basicsize__ // 8
_DATA = object.__basicsize__ // 8  # of an array or a record
_ARRAY_SHAPE = _DATA + 2


class Addresses(np.ndarray):
    """An array of addresses, which mean nothing to another process and so are never saved."""


def check_layout() -> None:
    """Kernels would crash on objects that are laid out in another way."""
    pair = array, scalar = np.zeros(7), ctypes.c_int64()

    def word(address: int, offset: int) -> int:
        return ctypes.c_int64.from_address(address + 8 * offset).value

    if (
        word(id(pair), _ITEMS + 1) != id(scalar)
        or word(id(array), _DATA) != array.ctypes.data
        or word(id(scalar), _DATA) != ctypes.addressof(scalar)
        or word(word(id(array), _ARRAY_SHAPE), 0) != len(array)
    ):
        raise InputError(
            f"snm-hpc does not know how {platform.python_implementation()} "
            f"{platform.python_version()} with NumPy {np.__version__} lays out its objects; "
            "use a standard 64-bit CPython with NumPy 2"
        )


def type_in_kernels(value: object) -> types.Type | None:
    """None for what kernels cannot see."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a kernel's arrays must be contiguous")
        return View(numba.from_dtype(value.dtype), value.ndim)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return _Reference(value)
    if isinstance(value, Record):
        return _Struct(type(value).dtype)
    if value is None:
        return types.none
    return types.int64 if isinstance(value, int) else None


class _Struct(types.Record):
    """A record. numba's own type would look for a NumPy scalar in the argument."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        numbas = numba.from_dtype(dtype)
        fields = [(name, field._asdict()) for name, field in numbas.fields.items()]
        super().__init__(fields, numbas.size, numbas.aligned)


class _Reference(types.Type):
    """A named tuple."""

    def __init__(self, example: Any) -> None:
        kinds = zip(example._fields, map(type_in_kernels, example), strict=True)
        self.members = {name: (k, kind) for k, (name, kind) in enumerate(kinds) if kind is not None}
        super().__init__(f"Reference({type(example).__name__})")
        self._key = repr(
            [self.name, *((name, k, it.key) for name, (k, it) in self.members.items())]
        )

    @property
    def key(self) -> str:
        """numba hashes it often, and a string keeps its hash."""
        return self._key


register_model(_Struct)(models.RecordModel)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _OBJECT)


@unbox(_Reference)
@unbox(_Struct)
@unbox(View)
def _from_python(kind: types.Type, given: Any, unboxing: Any) -> NativeValue:
    builder = unboxing.builder
    return NativeValue(_read(unboxing.context, builder, kind, builder.bitcast(given, _OBJECT)))


@infer_getattr
class _MemberType(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> types.Type | None:
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(_Reference)
def _read_member(context: Any, builder: Any, kind: _Reference, members: Any, name: str) -> Any:
    place, member = kind.members[name]
    return _read(context, builder, member, _load(builder, members, _ITEMS + place, _OBJECT))


def _read(context: Any, builder: Any, kind: types.Type, given: Any) -> Any:
    """The value that kernels have for a Python object."""
    if isinstance(kind, View):
        lengths = _load(builder, given, _ARRAY_SHAPE, _OBJECT)
        shape = [_load(builder, lengths, axis, WORD) for axis in range(kind.ndim)]
        return new_view(context, builder, kind, _load(builder, given, _DATA, _OBJECT), shape)
    if isinstance(kind, _Struct):
        return _load(builder, given, _DATA, context.get_value_type(kind))
    if kind == types.int64:
        signature = ir.FunctionType(WORD, [cgutils.voidptr_t])
        as_int = cgutils.get_or_insert_function(builder.module, signature, "PyLong_AsLongLong")
        return builder.call(as_int, [builder.bitcast(given, cgutils.voidptr_t)])
    return given


def _load(builder: Any, words: Any, offset: int, kind: Any) -> Any:
    """Marked as never changing, so that LLVM may keep it in a register."""
    place = builder.gep(words, [WORD(offset)], inbounds=True)
    value = builder.load(builder.bitcast(place, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
