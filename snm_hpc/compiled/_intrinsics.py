"""The few operations that numba's Python subset cannot express."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snm_hpc.compiled._views import View, as_array

_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)


def _in_any_order(instruction: str) -> Any:
    # Only the accumulation may be reordered, which lets LLVM vectorise the loop. `fastmath` on
    # the whole function would also reorder the terms' own arithmetic.
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("reassoc", "nsz"))

        return types.float64(types.float64, types.float64), generate

    return operation


add_in_any_order = _in_any_order("fadd")
multiply_in_any_order = _in_any_order("fmul")


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, as one instruction where the CPU has it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [_DOUBLE], kind), arguments
        )

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def monotonic(_: Any) -> Any:
    """The clock that `time.monotonic` reads on Linux."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([_LONG, _LONG]))
        kind = ir.FunctionType(_INT, [_INT, timespec.type])
        clock_gettime = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(clock_gettime, [_INT(time.CLOCK_MONOTONIC), timespec])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(timespec), field), _DOUBLE)
            for field in range(2)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, _DOUBLE(1e-9)))

    return types.float64(), generate


@intrinsic
def call_compiled(_: Any, address: Any, arguments: Any) -> Any:
    """Call the numba function at `address`, which returns a float. Its exceptions pass through.

    A kernel that takes its objective as an address is compiled once for all objectives.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [
            as_array(context, builder, kind, value) if isinstance(kind, View) else (kind, value)
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        kinds, converted = zip(*given, strict=True)
        return _call(context, builder, values[0], types.float64(*kinds), list(converted))

    return types.float64(types.int64, arguments), generate


@intrinsic
def call_subroutine(_: Any, address: Any, arguments: Any) -> Any:
    """Likewise for a `subroutine`. It takes views as they are, and an `id` for a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        return _call(context, builder, values[0], types.boolean(*arguments), given)

    return types.boolean(types.int64, arguments), generate


def _call(context: Any, builder: Any, address: Any, signature: Any, values: list[Any]) -> Any:
    convention, types_of_call = context.call_conv, (signature.return_type, signature.args)
    function = builder.inttoptr(address, convention.get_function_type(*types_of_call).as_pointer())
    status, result = convention.call_function(builder, function, *types_of_call, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


@intrinsic
def call_python(_: Any, identity: Any) -> Any:
    """Call the Python object with this `id`, which returns a float. Its exceptions pass through.

    A ctypes callback would swallow them, Ctrl-C included.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        value = python.float_as_double(result)
        python.decref(result)
        python.gil_release(gil)
        return value

    return types.float64(types.int64), generate
