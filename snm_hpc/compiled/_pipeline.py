"""A shorter way through numba's compiler, for our own functions.

numba optimises each function and makes machine code of it, and does both again in every caller
that inlines it. Our steps are only ever inlined. So here a step stays plain LLVM IR, and a kernel
links all the steps that it reaches, each once, and optimises the whole.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager

from snm_hpc.compiled._notice import announce_compiling
from snm_hpc.compiled._passes import PASSES, RememberingContext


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

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, such as a user's term."""
        if self._shared_module is None:
            _link_all(self)
        return super()._get_module_for_linking()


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

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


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
    if not isinstance(library, _StepLibrary) or library._shared_module is not None:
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
        announce_compiling()
        state.library = self._new_library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.typingctx = RememberingContext(state.typingctx)
        passes = PassManager("snm-hpc")
        for each in PASSES:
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
