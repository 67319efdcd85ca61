"""Arithmetic on a cache line of floats at once, for a loop that LLVM would not vectorise.

It does not vectorise a loop that prefetches. `vector[line_at(j)]` is the `LINE` floats from j on.
+, -, * and `clip` work lane by lane, with each other or with a float, so the same
function serves for a line and for a single index.
"""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from snm_hpc.compiled._checks import check_span
from snm_hpc.compiled._views import WORD, View

LINE = 8
_INT, _FLOATS = ir.IntType(32), ir.VectorType(ir.DoubleType(), LINE)


class _Line(types.Type):
    pass


class _LineIndex(types.Type):
    pass


_line, _line_index, _vector = _Line("Line"), _LineIndex("LineIndex"), View(types.float64, 1)
register_model(_Line)(partial(models.PrimitiveModel, be_type=_FLOATS))
register_model(_LineIndex)(partial(models.PrimitiveModel, be_type=WORD))


def clip(value: float, low: float, high: float) -> float:
    """NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high


@intrinsic
def line_at(_: Any, j: Any) -> Any:
    return _line_index(types.int64), lambda context, builder, signature, values: values[0]


@intrinsic
def prefetch(_: Any, vector: Any, j: Any) -> Any:
    """Start to fetch the line at j, as far as the second-level cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(_place(builder, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        is_write, locality, is_data = _INT(0), _INT(1), _INT(1)
        builder.call(function, [place, is_write, locality, is_data])
        return context.get_dummy_value()

    return types.none(_vector, types.int64), generate


@type_callable(clip)
def _type_of_clip(_: Any) -> Any:
    def resolve(value: types.Type, low: types.Type, high: types.Type) -> Any:
        kinds = [_line_or_float(kind) for kind in (value, low, high)]
        return kinds[0](*kinds)

    return resolve


@lower_builtin(clip, types.Any, types.Any, types.Any)
def _clip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value, low, high = _as_lines(builder, values) if signature.return_type == _line else values
    value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
    return builder.select(builder.fcmp_ordered("<", value, high), value, high)


@type_callable(operator.getitem)
def _type_of_load(_: Any) -> Any:
    return lambda vector, j: _line if (vector, j) == (_vector, _line_index) else None


@lower_builtin(operator.getitem, View, _LineIndex)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_checked_place(context, builder, *values), align=8)


@type_callable(operator.setitem)
def _type_of_store(_: Any) -> Any:
    wanted = _vector, _line_index, _line
    return lambda vector, j, line: types.none if (vector, j, line) == wanted else None


@lower_builtin(operator.setitem, View, _LineIndex, _Line)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _checked_place(context, builder, *values[:2]), align=8)


def _define_arithmetic(operation: Any, instruction: Any) -> None:
    def resolve(left: types.Type, right: types.Type) -> Any:
        is_ours = _line in (left, right)
        return _line(_line_or_float(left), _line_or_float(right)) if is_ours else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return instruction(builder, *_as_lines(builder, values))

    type_callable(operation)(lambda _: resolve)
    for kinds in (_Line, _Line), (_Line, types.Float), (types.Float, _Line):
        lower_builtin(operation, *kinds)(generate)


def _line_or_float(kind: types.Type) -> types.Type:
    return _line if kind == _line else types.float64


def _as_lines(builder: Any, values: Any) -> list[Any]:
    """A float is repeated in each lane."""

    def repeated(value: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), value, _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, LINE)(None))

    return [value if value.type == _FLOATS else repeated(value) for value in values]


def _place(builder: Any, vector: Any, j: Any) -> Any:
    first = builder.gep(builder.extract_value(vector, 0), [j])
    return builder.bitcast(first, _FLOATS.as_pointer())


def _checked_place(context: Any, builder: Any, vector: Any, j: Any) -> Any:
    check_span(context, builder, j, WORD(LINE), builder.extract_value(vector, 1))
    return _place(builder, vector, j)


_define_arithmetic(operator.add, ir.IRBuilder.fadd)
_define_arithmetic(operator.sub, ir.IRBuilder.fsub)
_define_arithmetic(operator.mul, ir.IRBuilder.fmul)
