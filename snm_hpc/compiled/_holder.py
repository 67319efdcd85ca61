"""Keeps a value in numba's own form, where compiled code finds it by its address."""

import functools
import weakref
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from snm_hpc._arrays import Floats


class Holder:
    """`room` has the value, for `held` to read, as long as this object lives."""

    def __init__(self, value: object, kind: types.Type) -> None:
        put, drop, size = _functions(kind)
        self.room: Floats = np.zeros(size // 8 + 1)
        put(self.room, value)
        weakref.finalize(self, drop, self.room).atexit = False


@intrinsic
def held(_: Any, room: Any, kind: Any) -> Any:
    """The value in a Holder's `room`. `kind` is its numba type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_place(context, builder, room, values[0], kind.instance_type), align=8)
        context.nrt.incref(builder, kind.instance_type, value)
        return value

    return kind.instance_type(room, kind), generate


@intrinsic
def _put(_: Any, room: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, kind, values[1])
        builder.store(values[1], _place(context, builder, room, values[0], kind), align=8)

    return types.none(room, kind), generate


@intrinsic
def _drop(_: Any, room: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_place(context, builder, room, values[0], kind.instance_type), align=8)
        context.nrt.decref(builder, kind.instance_type, value)
        # Or older numba drops the count, as it does in any function that takes only arrays.
        builder.module.add_named_metadata("numba_args_may_always_need_nrt", [builder.function])

    return types.none(room, kind), generate


@intrinsic
def _size_of(_: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.get_abi_sizeof(context.get_value_type(kind.instance_type))
        return context.get_constant(types.int64, size)

    return types.int64(kind), generate


def _place(context: Any, builder: Any, room_type: Any, room: Any, kind: Any) -> Any:
    data = context.make_array(room_type)(context, builder, room).data
    return builder.bitcast(data, context.get_value_type(kind).as_pointer())


@functools.cache
def _functions(kind: types.Type) -> tuple[Any, Any, int]:
    room = types.float64[::1]
    put = numba.njit((room, kind))(lambda room, value: _put(room, value))
    drop = numba.njit((room,))(lambda room: _drop(room, kind))
    return put, drop, numba.njit(lambda: _size_of(kind))()
