"""From a kernel's source to self-contained machine code.

This and `numba_pipeline` hold all use of Numba's private names.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler_lock, registry

from ssfw._compiler import numba_types
from ssfw._compiler.numba_pipeline import KernelPipeline, called, compact, inlined
from ssfw._compiler.state import Layout
from ssfw._compiler.target import ENTRY, target_machine


@cache
def _linker() -> numba_types.NumbaLinker:
    return numba_types.NumbaLinker(inlined=inlined, called=called, compact=compact)


@contextmanager
def _operators_typed_once() -> Iterator[None]:
    """Numba searches all its overloads at every `a * b`, and a kernel has thousands of those."""
    context, types = registry.cpu_target.typing_context, numba.types
    resolve, known = context.resolve_function_type, {}

    def remembering(function: Any, arguments: Any, keywords: Any) -> Any:
        plain = (types.Number, types.Boolean, types.CPointer, numba_types.Strided, types.UniTuple)
        if keywords or not all(isinstance(argument, plain) for argument in arguments):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    with compiler_lock.global_compiler_lock:
        context.resolve_function_type = remembering
        try:
            yield
        finally:
            del context.resolve_function_type


def machine_code(source: str, dtypes: tuple[str, ...], layout: Layout) -> bytes:
    """Compile the function `kernel`, which takes a state with this layout, or else pointers."""
    kernel, signature = _linker().kernel(source, dtypes, layout)
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    with _operators_typed_once():
        compiled = numba.cfunc(signature, pipeline_class=KernelPipeline, **options)(kernel)

    # With a frame pointer LLVM can align the stack, and vector spills stop straddling cache lines.
    assembly = re.sub(
        r"(?m)^(attributes #\d+ = \{)", r'\1 "frame-pointer"="all"', compiled.inspect_llvm()
    )
    module = llvm.parse_assembly(assembly)
    module.get_function(compiled.native_name).name = ENTRY
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    # Linking against a symbol of Numba's runtime would abort a process that has not loaded it.
    for function in module.functions:
        if function.is_declaration and function.name.startswith(("numba", "NRT", "Py", "_Py")):
            raise TypeError(f"a kernel must not raise or allocate, but it calls {function.name}")
    return bytes(machine.emit_object(module))
