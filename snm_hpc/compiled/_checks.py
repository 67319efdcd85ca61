"""What SNM_HPC_CHECK_INDICES=1 adds to kernels. Without it these functions generate nothing."""

from typing import Any

from numba.core import cgutils

from snm_hpc.compiled._switches import CHECKS_INDICES


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    """0 <= index < length"""
    if CHECKS_INDICES:
        _require(context, builder, builder.icmp_unsigned("<", index, length), "an index")


def check_span(context: Any, builder: Any, start: Any, count: Any, length: Any) -> None:
    """0 <= start <= start + count <= length"""
    if CHECKS_INDICES:
        starts_inside = builder.icmp_unsigned("<=", start, length)
        ends_inside = builder.icmp_unsigned("<=", count, builder.sub(length, start))
        _require(context, builder, builder.and_(starts_inside, ends_inside), "a slice")


def _require(context: Any, builder: Any, is_inside: Any, what: str) -> None:
    """The comparisons are unsigned, so that a negative number counts as too large."""
    place = f"{context.fndesc.modname}.{context.fndesc.qualname}"
    with cgutils.if_unlikely(builder, builder.not_(is_inside)):
        message = f"{what} in {place} is negative or too large"
        context.call_conv.return_user_exc(builder, IndexError, (message,))
