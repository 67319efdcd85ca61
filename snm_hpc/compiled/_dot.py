"""The dot product, summed in a fixed order, so that every pipeline and CPU rounds it alike.

The products go into 16 running sums as far as they fill them, then into 4, and the rest into one.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snm_hpc.compiled._checks import check_span
from snm_hpc.compiled._views import WORD, View

_WIDTHS = (16, 4, 1)
_REGISTER = 4  # floats, with AVX2
_DOUBLE, _INT, _vector = ir.DoubleType(), ir.IntType(32), View(types.float64, 1)


@intrinsic
def ordered_dot(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left, size), (right, right_size) = (cgutils.unpack_tuple(builder, v) for v in values)
        check_span(context, builder, WORD(0), size, right_size)
        total, start = _DOUBLE(0.0), WORD(0)
        for width in _WIDTHS:
            kind, stop = ir.VectorType(_DOUBLE, width), builder.and_(size, WORD(-width))
            first = builder.insert_element(kind([0.0] * width), total, _INT(0))
            sums, result = (cgutils.alloca_once_value(builder, v) for v in (first, total))
            with builder.if_then(builder.icmp_signed("<", start, stop)):
                with cgutils.for_range_slice(builder, start, stop, WORD(width)) as (j, _):
                    product = builder.fmul(*(_load(builder, x, j, kind) for x in (left, right)))
                    builder.store(builder.fadd(builder.load(sums), product), sums)
                builder.store(_sum_of_lanes(builder, builder.load(sums)), result)
            total, start = builder.load(result), stop
        return total

    return types.float64(_vector, _vector), generate


def _load(builder: Any, data: Any, j: Any, kind: ir.VectorType) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [j]), kind.as_pointer()), align=8)


def _sum_of_lanes(builder: Any, sums: Any) -> Any:
    """The registers one after another, and then the two halves of what is left."""
    while (count := sums.type.count) > 1:
        width = min(_REGISTER, count // 2)
        masks = (ir.VectorType(_INT, width)([*range(k, k + width)]) for k in range(0, count, width))
        parts = [builder.shuffle_vector(sums, sums, mask) for mask in masks]
        sums = functools.reduce(builder.fadd, parts)
    return builder.extract_element(sums, _INT(0))
