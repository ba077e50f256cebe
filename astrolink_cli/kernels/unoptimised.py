"""A numba pipeline that stops at LLVM's text.

Numba optimises each helper twice and makes machine code of it, and then does so again within
every caller. We want only the whole kernel, so we link first and optimise once.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Passes for what no kernel has: closures, array expressions, literals, and memory to release.
_IDLE = {
    "find_literally",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "ir_legalization",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}


class Pipeline(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Library(self.state.targetctx.codegen(), "astrolink")

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [step for step in pipeline.passes if step[0].name() not in _IDLE]
        pipeline.finalize()
        return [pipeline]


class _Library(JITCodeLibrary):
    """It holds one function, and notes which others that calls."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def add_llvm_module(self, module: llvm.ModuleRef) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """For plain `njit`, if that has to stand in for our compiler."""
        module = linked(self)
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


def linked(library: Any) -> llvm.ModuleRef:
    """Its function, with all that this calls."""
    ours, theirs = [library], list[Any]()
    for caller in ours:
        for callee in caller._linking_libraries:
            found = ours if isinstance(callee, _Library) else theirs
            if callee not in found:
                found.append(callee)
    module = library._final_module.clone()
    for callee in ours[1:]:
        module.link_in(callee._final_module, preserve=True)
    for callee in theirs:
        module.link_in(callee._get_module_for_linking(), preserve=True)
    return module
