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
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate
from numba.core.typing.templates import infer_global as typed_for
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from snm_hpc.compiled._views import WORD, View

LINE = 8
_INT, _FLOATS = ir.IntType(32), ir.VectorType(ir.DoubleType(), LINE)


class _Line(types.Type):
    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if other == types.float64 else None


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
        kind = _line if value == _line else types.float64
        return kind(kind, kind, kind)

    return resolve


@lower_builtin(clip, types.Any, types.Any, types.Any)
def _clip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value, low, high = values
    value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
    return builder.select(builder.fcmp_ordered("<", value, high), value, high)


@lower_cast(types.Float, _Line)
def _in_each_lane(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, LINE)(None))


def _define(operation: Any, signature: Any, generate: Any) -> None:
    """For any arguments among which is a line or its index."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            return signature if _line in arguments or _line_index in arguments else None

    typed_for(operation)(Template)
    lower_builtin(operation, *signature.args)(
        lambda context, builder, _, values: generate(builder, *values)
    )


def _place(builder: Any, vector: Any, j: Any) -> Any:
    first = builder.gep(builder.extract_value(vector, 0), [j])
    return builder.bitcast(first, _FLOATS.as_pointer())


def _load(builder: Any, vector: Any, j: Any) -> Any:
    return builder.load(_place(builder, vector, j), align=8)


def _store(builder: Any, vector: Any, j: Any, line: Any) -> None:
    builder.store(line, _place(builder, vector, j), align=8)


_define(operator.getitem, _line(_vector, _line_index), _load)
_define(operator.setitem, types.none(_vector, _line_index, _line), _store)
_define(operator.add, _line(_line, _line), ir.IRBuilder.fadd)
_define(operator.sub, _line(_line, _line), ir.IRBuilder.fsub)
_define(operator.mul, _line(_line, _line), ir.IRBuilder.fmul)
