"""A shorter way through numba's compiler and cache. It rests on their private parts.

numba optimises each function and makes machine code of it, and does both again in every caller
that inlines it. Our steps are only ever inlined. So here a step stays plain LLVM IR, and a kernel
links all the steps that it reaches, each once, and optimises the whole.

Only `_pipelines` imports this, and it takes the stock pipeline if anything here raises.
"""

import hashlib
import pickle
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, serialize, typed_passes, untyped_passes
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager

_PASSES = (  # numba's own, less those for features that our code does not use
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _WithoutMachineCode:
    """Stands for the code generator in a library that never reaches its engine."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        return


class _StepLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(JITCodeLibrary):
    unrolls = False  # in a solver that adds half to the machine code, and no speed

    def finalize(self) -> None:
        _link_all(self)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Once. numba's first round serves to drop counts of references, and we keep none."""
        if not hasattr(self._codegen, "_pass_builder"):  # numba with LLVM's older pass manager
            super()._optimize_final_module()
            return
        tuning = llvm.create_pipeline_tuning_options()
        tuning.speed_level, tuning.loop_vectorization, tuning.slp_vectorization = 3, True, False
        tuning.loop_unrolling = self.unrolls
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _UnrolledLibrary(_KernelLibrary):
    unrolls = True


def _link_all(library: JITCodeLibrary) -> None:
    """LLVM keeps only the definitions that are wanted at the time, so callers go first."""
    order: dict[JITCodeLibrary, None] = {}

    def visit(caller: JITCodeLibrary) -> None:
        for callee in caller._linking_libraries:
            if callee not in order:
                if isinstance(callee, _StepLibrary):
                    visit(callee)
                order[callee] = None

    visit(library)
    for callee in reversed(order):
        library._final_module.link_in(_own_module(callee), preserve=True)
    library._linking_libraries = []


def _own_module(library: JITCodeLibrary) -> Any:
    if not isinstance(library, _StepLibrary):
        return library._get_module_for_linking()
    module = library._final_module.clone()
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == "external":
            function.linkage = "linkonce_odr"
    return module


class KernelCompiler(compiler.CompilerBase):
    _library = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        state.library = self._new_library(state.targetctx.codegen(), state.func_id.func_qualname)
        passes = PassManager("snm-hpc")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    def _new_library(self, codegen: Any, name: str) -> JITCodeLibrary:
        library = self._library(codegen, name)
        library.enable_object_caching()
        return library


class UnrollingCompiler(KernelCompiler):
    _library = _UnrolledLibrary


class StepCompiler(KernelCompiler):
    def _new_library(self, codegen: Any, name: str) -> JITCodeLibrary:
        return _StepLibrary(_WithoutMachineCode(codegen), name)


class _WithChecksum(CompileResultCacheImpl):
    """numba would run damaged machine code, as long as the pickle around it is whole."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        data = serialize.dumps(super().reduce(result))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, data = stored
        if hashlib.sha256(data).digest() != checksum:
            raise ValueError("wrong checksum")
        return super().rebuild(context, pickle.loads(data))


class _QuickCache(FunctionCache):
    """numba's own first imports all of its compiler, and SciPy with it. Loading needs neither."""

    _impl_class = _WithChecksum

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._load_overload(signature, context)


def enable_quick_cache(dispatcher: Any) -> None:
    del dispatcher._cache  # raises if numba now keeps it under another name
    dispatcher._cache = _QuickCache(dispatcher.py_func)
