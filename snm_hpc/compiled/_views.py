"""Arrays as kernels see them: an address and a shape, and nothing else.

An element of one of numba's own arrays takes thirty lines of LLVM IR to reach, and one of a view
takes three. A view is contiguous. It has `size`, `len`, elements, rows, slices and iteration.
A negative index does not count from the end, and only SNM_HPC_CHECK_INDICES=1 checks any.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from snm_hpc.compiled._checks import check_index, check_span
from snm_hpc.compiled._switches import CHECKS_INDICES

WORD = ir.IntType(64)
_OPEN_END = WORD(2**63 - 1)  # the `stop` that numba gives to x[start:]


class View(types.IterableType):
    def __init__(self, dtype: types.Type, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")

    @property
    def iterator_type(self) -> types.Type:
        return _Cursor(self)

    def element(self, indices: int) -> types.Type:
        return self.dtype if indices == self.ndim else View(self.dtype, self.ndim - indices)


class _Cursor(types.SimpleIteratorType):
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"Cursor({view})", view.element(1))


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        names = ["size"] if view.ndim == 1 else [f"length{axis}" for axis in range(view.ndim)]
        shape = [(name, types.int64) for name in names]
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), *shape])


@register_model(_Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: _Cursor) -> None:
        members = [("view", cursor.view), ("place", types.EphemeralPointer(types.int64))]
        super().__init__(manager, cursor, members)


def new_view(context: Any, builder: Any, view: View, data: Any, shape: Sequence[Any]) -> Any:
    kind = context.get_value_type(view)
    return cgutils.make_anonymous_struct(
        builder, [builder.bitcast(data, kind.elements[0]), *shape], kind
    )


def as_array(context: Any, builder: Any, view: View, value: Any) -> tuple[types.Array, Any]:
    """For a function that takes numba's own arrays. Nothing owns it."""
    kind = types.Array(view.dtype, view.ndim, "C")
    data, *shape = cgutils.unpack_tuple(builder, value)
    item = WORD(context.get_abi_sizeof(context.get_data_type(view.dtype)))
    strides = [_product(builder, [item, *shape[axis + 1 :]]) for axis in range(view.ndim)]
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
    )
    return kind, array._getvalue()


def _indices(index: types.Type) -> tuple[types.Type, ...]:
    """Empty unless all are integers."""
    each = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    return each if all(isinstance(kind, types.Integer) for kind in each) else ()


@type_callable(operator.getitem)
def _type_of_item(_: Any) -> Any:
    def resolve(view: types.Type, index: types.Type) -> types.Type | None:
        if isinstance(view, View) and index == types.slice2_type and view.ndim == 1:
            return view
        if isinstance(view, View) and 0 < len(_indices(index)) <= view.ndim:
            return view.element(len(_indices(index)))
        return None

    return resolve


@type_callable(operator.setitem)
def _type_of_assignment(_: Any) -> Any:
    def resolve(view: types.Type, index: types.Type, value: types.Type) -> Any:
        is_element = isinstance(view, View) and len(_indices(index)) == view.ndim
        return types.none(view, index, view.dtype) if is_element else None

    return resolve


@type_callable(len)
def _type_of_length(_: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, View) else None


make_attribute_wrapper(View, "size", "size")


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, View, types.Integer)
@lower_builtin(operator.getitem, View, types.BaseTuple)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place, shape = _locate(context, builder, signature.args[1], *values)
    if shape:
        return new_view(context, builder, signature.return_type, place, shape)
    return context.unpack_value(builder, signature.return_type, place)


@lower_builtin(operator.setitem, View, types.Integer, types.Any)
@lower_builtin(operator.setitem, View, types.BaseTuple, types.Any)
def _assign(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place, _ = _locate(context, builder, signature.args[1], *values[:2])
    context.pack_value(builder, signature.args[2], values[2], place)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, View, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, size = cgutils.unpack_tuple(builder, values[0])
    start, stop, _ = cgutils.unpack_tuple(builder, values[1])
    if CHECKS_INDICES:
        given_stop = builder.select(builder.icmp_signed("==", stop, _OPEN_END), size, stop)
        check_span(context, builder, start, builder.sub(given_stop, start), size)
    stop = builder.select(builder.icmp_signed("<", stop, size), stop, size)
    first = builder.gep(data, [start], inbounds=True)
    return new_view(context, builder, signature.return_type, first, [builder.sub(stop, start)])


@lower_builtin("getiter", View)
def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = cgutils.alloca_once_value(builder, WORD(0))
    return cgutils.make_anonymous_struct(builder, [values[0], place])


@lower_builtin("iternext", _Cursor)
def _next(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pair: the next element, and whether there is one."""
    view, (value, place) = signature.args[0].view, cgutils.unpack_tuple(builder, values[0])
    index, element = builder.load(place), view.element(1)
    found = cgutils.alloca_once(builder, context.get_value_type(element), zfill=True)
    is_inside = builder.icmp_signed("<", index, builder.extract_value(value, 1))
    with builder.if_then(is_inside):
        builder.store(_item(context, builder, element(view, types.int64), (value, index)), found)
        builder.store(builder.add(index, WORD(1), flags=["nsw"]), place)
    return cgutils.make_anonymous_struct(builder, [builder.load(found), is_inside])


def _locate(
    context: Any, builder: Any, kind: types.Type, value: Any, index: Any
) -> tuple[Any, list[Any]]:
    """Where an element or a row begins, and its shape."""
    given = cgutils.unpack_tuple(builder, index) if isinstance(kind, types.BaseTuple) else [index]
    place, *shape = cgutils.unpack_tuple(builder, value)
    for each, its_kind in zip(given, _indices(kind), strict=True):
        position = context.cast(builder, each, its_kind, types.int64)
        check_index(context, builder, position, shape.pop(0))
        place = builder.gep(place, [_product(builder, [position, *shape])], inbounds=True)
    return place, shape


def _product(builder: Any, factors: Sequence[Any]) -> Any:
    product, *others = factors
    for factor in others:
        product = builder.mul(product, factor, flags=["nsw"])
    return product
