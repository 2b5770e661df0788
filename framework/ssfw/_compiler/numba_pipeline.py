"""Stop Numba at LLVM's intermediate code, as ssfw makes the machine code itself.

Left alone, Numba would optimise and assemble each small function by itself, again inside each
of its callers, and once more for the whole kernel.
"""

# mypy: disable-error-code="misc"

from __future__ import annotations

from functools import partial
from typing import Any

import numba
from numba.core import codegen, compiler


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # Only then can LLVM see that a call never raises.
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """It is optimised once it is part of a kernel."""


class _CompactLibrary(_PartLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes |= {"noinline", "optsize"}
        super().add_ir_module(ir_module)


def _stand_in(library: Any, *_: Any) -> Any:
    """Numba knows a compiled function by its callable, though Python never calls these."""
    library._ensure_finalized()
    return object().__dir__  # it must be a built-in, and unlike any other


class KernelPipeline(compiler.Compiler):
    """The pipeline for the function that a kernel begins with."""

    library: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        state.targetctx = state.targetctx.subtarget(get_executable=_stand_in)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class PartPipeline(KernelPipeline):
    """The pipeline for the functions that a kernel calls."""

    library = _PartLibrary


class CompactPipeline(KernelPipeline):
    """The pipeline for the functions that are marked `compact`."""

    library = _CompactLibrary


_OPTIONS = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": PartPipeline,
}
inlined = numba.njit(forceinline=True, **_OPTIONS)


def called(function: Any, **options: Any) -> Any:
    compiled: Any = numba.njit(_nrt=False, **(_OPTIONS | options))(function)
    template = compiled.get_call_template
    # Numba would compile it anew for each constant that is passed.
    compiled.get_call_template = lambda args, kws: template(
        tuple(map(numba.types.unliteral, args)), kws
    )
    return compiled


compact = partial(called, forceinline=False, pipeline_class=CompactPipeline)
