"""From bytecode to LLVM IR, with less work than numba does for any function at all."""

from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa
from numba.core.utils import OPERATORS_TO_BUILTINS

_signatures: dict[tuple[Any, ...], Any] = {}


class RememberingContext:
    """Stands for the typing context, which would try every template again for each `a + b`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        # Typing a named function also selects its code, which may be for a user's `fastmath`.
        if getattr(function, "typing_key", function) not in OPERATORS_TO_BUILTINS:
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


@register_pass(mutates_CFG=False, analysis_only=False)
class _IntoSsa(untyped_passes.ReconstructSSA):
    """This and the next leave out the analysis of lifetimes, which only a generator needs."""

    _name = "snm_hpc_into_ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _OutOfSsa(typed_passes.PreLowerStripPhis):
    _name = "snm_hpc_out_of_ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


PASSES = (  # numba's own, less those for features that our code does not use
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    _IntoSsa,
    typed_passes.NopythonTypeInference,
    _OutOfSsa,
    typed_passes.InlineOverloads,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
