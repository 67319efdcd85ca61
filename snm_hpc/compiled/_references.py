"""Passes named tuples to kernels by address.

numba passes a tuple as all its scalars, seven for each vector. A solver's state has hundreds, and
handing them to each step took most of the compile time. Here a tuple's members are written once
into a block of words, and `state.member` in a kernel reads from that block.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.datamodel import default_manager
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_HEAD_BYTES, _word_at = object.__basicsize__, ctypes.c_int64.from_address


class Addresses(np.ndarray):
    """An array of addresses, which mean nothing to another process and so are never saved."""


class Block:
    """The members of a named tuple, which may be arrays, records, ints and named tuples.

    Kernels cannot see other members. They take the `address`, for as long as this object lives.
    """

    def __init__(self, members: tuple[Any, ...]) -> None:
        self.members = members
        self._words = np.array(_words_of(members), np.int64)
        self.address: int = _data_of(self._words)


def check_layout() -> None:
    """Another layout of arrays than `_words_of` writes would crash."""
    fields = default_manager.lookup(types.float64[::1])._fields
    if tuple(fields) != ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides"):
        raise TypeError(f"numba's arrays have the fields {fields}")
    if _data_of(array := np.zeros(1)) != array.ctypes.data:
        raise TypeError("NumPy's arrays do not begin with the address of their data")


def is_named_tuple(value: object) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def type_in_kernels(value: object) -> types.Type:
    if is_named_tuple(value):
        return _Reference(value)
    return types.int64 if isinstance(value, int) else numba.typeof(value)


def _words_of(members: tuple[Any, ...]) -> list[int]:
    words: list[int] = []
    for value in members:
        if isinstance(value, np.ndarray):  # as numba lays an array out; nothing owns it
            words += 0, 0, value.size, value.itemsize, _data_of(value)
            words += value.shape + value.strides
        elif isinstance(value, np.void):
            words.append(_data_of(value.base))
        elif isinstance(value, int):
            words.append(value)
        elif is_named_tuple(value):
            words += _words_of(value)
    return words


def _data_of(array: object) -> int:
    """`array.ctypes.data` in a quarter of the time. NumPy's ABI has it after the object's head."""
    return _word_at(id(array) + _HEAD_BYTES).value


class _Reference(types.Type):
    """The address of a `Block`."""

    def __init__(self, example: Any) -> None:
        self.members: dict[str, tuple[int, types.Type]] = {}  # each one's first word, and its type
        offset = 0
        for name, value in zip(example._fields, example, strict=True):
            if words := _words_of((value,)):
                self.members[name] = offset, type_in_kernels(value)
                offset += len(words)
        super().__init__(f"Reference({type(example).__name__})")

    @property
    def key(self) -> tuple[Any, ...]:
        return self.name, *self.members.items()


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_Reference)
def _from_address(kind: _Reference, address: Any, unboxing: Any) -> NativeValue:
    pointer = unboxing.pyapi.long_as_voidptr(address)
    return NativeValue(unboxing.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _MemberType(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> types.Type | None:
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(_Reference)
def _read_member(context: Any, builder: Any, kind: _Reference, block: Any, name: str) -> Any:
    offset, member = kind.members[name]
    place = builder.gep(block, [_WORD(offset)], inbounds=True)
    if isinstance(member, _Reference):
        return place
    value = _load(builder, builder.bitcast(place, context.get_value_type(member).as_pointer()))
    return impl_ret_borrowed(context, builder, member, value)


def _load(builder: Any, pointer: Any) -> Any:
    """Word by word, each marked as never changing, so that LLVM may keep it in a register."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value, index = kind(ir.Undefined), ir.IntType(32)
    for k in range(len(kind)):
        part = _load(builder, builder.gep(pointer, [index(0), index(k)], inbounds=True))
        value = builder.insert_value(value, part, k)
    return value
