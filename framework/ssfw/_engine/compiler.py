"""From a kernel's Python source to a function that runs without the GIL.

Numba compiles the source into self-contained machine code. Loading that takes llvmlite
alone, so a run that finds it in the cache never imports Numba.
"""

from __future__ import annotations

import ctypes
import hashlib
import logging
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from ssfw._engine import cache as disk

_ENTRY = "ssfw_kernel"
_log = logging.getLogger("ssfw.compiler")
_lock = threading.Lock()
_loaded: dict[str, Kernel] = {}
while_compiling: ContextVar[Callable[[], AbstractContextManager[Any]]] = ContextVar(
    "while_compiling", default=nullcontext
)
"""Entered around each compilation, so that a progress bar can say so."""


class Kernel:
    """A compiled `kernel(*pointers)`. It checks no bounds: the caller sizes the arrays."""

    def __init__(self, source: str, code: bytes, dtypes: tuple[str, ...]) -> None:
        self._source, self._dtypes = source, dtypes
        # This memory manager keeps code and constants together, as short addresses need.
        empty = llvm.parse_assembly("")
        self._engine = llvm.create_mcjit_compiler(empty, _target_machine(), use_lmm=True)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(dtypes))
        self._function = prototype(self._engine.get_function_address(_ENTRY))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine compiles it for its own processor."""
        return compile_kernel, (self._source, self._dtypes)

    def __call__(self, *arrays: NDArray[Any]) -> None:
        for array, dtype in zip(arrays, self._dtypes, strict=True):
            if array.dtype != np.dtype(dtype) or not array.flags.c_contiguous:
                raise TypeError(f"a kernel needs a contiguous {dtype} array here")
        self._function(*(array.ctypes.data for array in arrays))


def compile_kernel(source: str, dtypes: tuple[str, ...]) -> Kernel:
    """Compile the function `kernel` in `source`, or find it compiled.

    It takes one pointer for each of `dtypes` and sees the names of `kernel_math` and
    `kernel_random`.
    """
    key = hashlib.sha256(f"{_toolchain()}{dtypes}{source}".encode()).hexdigest()
    with _lock:
        if key not in _loaded:
            code = disk.fetch(key)
            if code is None:
                _log.info("compiling kernel %s", key)
                with while_compiling.get()():
                    code = _interruptibly(source, dtypes)
                disk.store(key, code)
            _loaded[key] = Kernel(source, code, dtypes)
        return _loaded[key]


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some platforms
        return ""


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # With long addresses, each use of a constant would take one more instruction.
    short = {"reloc": "pic", "codemodel": "small"} if target.name.startswith("x86") else {}
    return target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), opt=3, jit=True, **short
    )


@cache
def _toolchain() -> str:
    """Everything but the source that decides the machine code."""
    here = Path(__file__)
    own_code = [
        path.read_text("utf-8") for path in (here, *sorted(here.parent.glob("kernel_*.py")))
    ]
    machine = [llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()]
    return repr([version("numba"), version("llvmlite"), machine, own_code])


def _interruptibly(source: str, dtypes: tuple[str, ...]) -> bytes:
    """Compile on another thread, as Python cannot take Ctrl-C while it is inside LLVM."""
    outcome: Future[bytes] = Future()

    def work() -> None:
        try:
            outcome.set_result(_machine_code(source, dtypes))
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()


@contextmanager
def _operators_typed_once() -> Iterator[None]:
    """Numba searches all its overloads at every `a * b`, and a kernel has thousands of those."""
    from numba.core import compiler_lock, registry, types

    context = registry.cpu_target.typing_context
    resolve, known = context.resolve_function_type, {}

    def remembering(function: Any, arguments: Any, keywords: Any) -> Any:
        plain = (types.Number, types.Boolean, types.CPointer)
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


def _machine_code(source: str, dtypes: tuple[str, ...]) -> bytes:
    import numba

    from ssfw._engine import kernel_math, kernel_random

    namespace = vars(kernel_math) | vars(kernel_random)
    exec(compile(source, "<ssfw kernel>", "exec"), namespace)  # noqa: S102
    signature = numba.void(*(numba.types.CPointer(getattr(numba, name)) for name in dtypes))
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    with _operators_typed_once():
        compiled = numba.cfunc(signature, **options)(namespace["kernel"])

    # With a frame pointer LLVM can align the stack, and vector spills stop straddling cache lines.
    assembly = re.sub(
        r"(?m)^(attributes #\d+ = \{)", r'\1 "frame-pointer"="all"', compiled.inspect_llvm()
    )
    module = llvm.parse_assembly(assembly)
    module.get_function(compiled.native_name).name = _ENTRY
    for function in module.functions:
        if not function.is_declaration and function.name != _ENTRY:
            function.linkage = "internal"
    machine = _target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    # Linking against a symbol of Numba's runtime would abort a process that has not loaded it.
    for function in module.functions:
        if function.is_declaration and function.name.startswith(("numba", "NRT", "Py", "_Py")):
            raise TypeError(f"a kernel must not raise or allocate, but it calls {function.name}")
    return bytes(machine.emit_object(module))
