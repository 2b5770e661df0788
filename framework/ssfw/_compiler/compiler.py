"""From a kernel's Python to a function that runs without the GIL.

Numba compiles a kernel into self-contained machine code. Loading that takes llvmlite alone, so
a run that finds it in the cache never imports Numba. With `SSFW_INTERPRET=1` in the environment
nothing is compiled, and a debugger can step through the kernel.
"""

from __future__ import annotations

import ctypes
import hashlib
import importlib
import logging
import os
import re
import threading
import traceback
import typing
from collections.abc import Callable
from concurrent.futures import Future
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from ssfw._compiler import cache as disk
from ssfw._compiler.linking import Linker, imported, include_as
from ssfw._compiler.state import Layout, gather, layout_of, packing, unpack
from ssfw._compiler.target import ENTRY, GENERATED, target_machine, toolchain
from ssfw._compiler.templates import origin
from ssfw._core.base.progress import while_compiling
from ssfw._core.base.time_limit import uncounted

State = TypeVar("State")
_log = logging.getLogger("ssfw.compiler")
_ADVICE = (
    "A kernel works on numbers and on the arrays of its state; it cannot make arrays or raise. "
    "SSFW_INTERPRET=1 runs it as plain Python."
)
_lock = threading.Lock()
_loaded: dict[str, _Loaded] = {}


def build_kernel(
    entry: Callable[[State], None], source: str = "", /, **constants: Any
) -> Callable[[State], None]:
    """Compile a Python function, or find it compiled. See `ssfw.kernel`.

    Args:
        entry: A function of one argument, which is annotated with its state's dataclass.
        source: Defines the `generated` functions that it calls.
        **constants: The values of its `per_model` names.

    Returns:
        A function of the state, which runs without the GIL.

    Raises:
        TypeError: It does not compile. The message has the line.
    """
    return _StateKernel(entry, source, constants)


def compile_kernel(source: str, dtypes: tuple[str, ...]) -> Kernel:
    """Compile a kernel that is all generated, or find it compiled.

    `build_kernel` takes an ordinary function instead.

    Args:
        source: Defines the function `kernel`, which sees the names of `ssfw.kernel`.
        dtypes: The NumPy type of each of its arguments, which are pointers.

    Returns:
        A function of one contiguous array for each. It checks no bounds.
    """
    return Kernel(source, dtypes)


class Kernel:
    """A compiled `kernel(*pointers)`. It checks no bounds: the caller sizes the arrays."""

    def __init__(self, source: str, dtypes: tuple[str, ...]) -> None:
        self._source, self._dtypes = source, dtypes
        self._interpreted = _interpreted(source)
        self._compiled = None if self._interpreted else _load(source, dtypes, ())

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine compiles it for its own processor."""
        return Kernel, (self._source, self._dtypes)

    def __call__(self, *arrays: NDArray[Any]) -> None:
        for array, dtype in zip(arrays, self._dtypes, strict=True):
            if array.dtype != np.dtype(dtype) or not array.flags.c_contiguous:
                raise TypeError(f"a kernel needs a contiguous {dtype} array here")
        if self._compiled:
            self._compiled.function(*(array.ctypes.data for array in arrays))
        elif self._interpreted:
            self._interpreted(*(array.reshape(-1) for array in arrays))


class _StateKernel:
    def __init__(self, entry: Any, source: str, constants: dict[str, Any]) -> None:
        self._given = entry, source, constants
        self._layout = layout_of(next(iter(typing.get_type_hints(entry).values())))
        self._packing = packing(self._layout)
        source += include_as("kernel", entry, constants)
        self._interpreted = _interpreted(source)
        self._compiled = None if self._interpreted else _load(source, ("uint64",), self._layout)

    def __reduce__(self) -> tuple[Any, ...]:
        return _StateKernel, self._given

    def __call__(self, state: Any) -> None:
        words = np.empty(self._packing.size // 8, np.uint64)
        self._packing.pack_into(words.data, 0, *gather(state, self._layout, []))
        if self._compiled:
            self._compiled.function(words.ctypes.data)
            unpack(state, self._layout, words)
        elif self._interpreted:
            self._interpreted(state)


def _interpreted(source: str) -> Callable[..., None] | None:
    if os.environ.get("SSFW_INTERPRET", "0") in ("", "0"):
        return None
    file = f"<generated kernel {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    kernel = Linker({}).run(source, file, {})["kernel"]

    def run(*arguments: Any) -> None:
        with np.errstate(all="ignore"):
            kernel(*arguments)

    return run


class _Loaded:
    """A kernel in memory. `code` is machine code, or a function that Numba has loaded itself."""

    def __init__(self, code: Any, arguments: int) -> None:
        if isinstance(code, bytes):
            # This memory manager keeps code and constants together, as short addresses need.
            self._owner = llvm.create_mcjit_compiler(
                llvm.parse_assembly(""), target_machine(), use_lmm=True
            )
            self._owner.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._owner.finalize_object()
            address = self._owner.get_function_address(ENTRY)
        else:
            self._owner, address = code, code.address
        self.function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _load(source: str, dtypes: tuple[str, ...], layout: Layout) -> _Loaded:
    contents = f"{toolchain()}{dtypes}{layout}{imported(source)}{source}"
    key = hashlib.sha256(contents.encode()).hexdigest()
    with uncounted(), _lock:
        if key not in _loaded:
            code = disk.fetch(key)
            if code is None:
                _log.info("compiling kernel %s", key)
                with while_compiling.get()():
                    code = _interruptibly(source, dtypes, layout)
                if isinstance(code, bytes):
                    disk.store(key, code)
            _loaded[key] = _Loaded(code, len(dtypes))
        return _loaded[key]


def _interruptibly(source: str, dtypes: tuple[str, ...], layout: Layout) -> Any:
    """Compile on another thread, as Python cannot take Ctrl-C while it is inside LLVM."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            # Numba takes most of a second to import.
            compiler = importlib.import_module("ssfw._compiler.numba_compiler")
            outcome.set_result(compiler.compiled(source, dtypes, layout))
        except BaseException as error:
            outcome.set_exception(_placed(error, source))

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()


def _placed(error: BaseException, source: str) -> BaseException:
    """Shorten Numba's pages of message to a line, with the template or the file at fault."""
    # Numba's message names the innermost place first. Python's own errors have a traceback.
    places = re.findall(r'File "(.*)", line (\d+)', str(error))
    if location := getattr(error, "loc", None):
        places.append((location.filename, location.line))
    places += re.findall(r'File "(<.*>)", line (\d+)', "".join(traceback.format_exception(error)))
    places = [(file, line) for file, line in places if "numba" not in Path(file).parts]
    if not places:
        return error
    _log.debug("a kernel did not compile", exc_info=error)
    file, line = places[0]
    place = origin(source, int(line)) if file == GENERATED else f"{file}, line {line}"
    lines = [each.strip() for each in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()]
    cause = takewhile(
        lambda each: not each.startswith(("File ", "During", "There are")),
        (each for each in lines if each and not each.startswith("Failed in")),
    )
    return TypeError(f"{place}: {' '.join([*cause][:3])}. {_ADVICE}")
