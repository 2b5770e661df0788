"""Compile a kernel with Numba: to machine code if its internals allow, and plainly otherwise.

Only a run that must compile imports this.
"""

from __future__ import annotations

import importlib
import logging
from functools import cache
from typing import Any

import numba

from ssfw._compiler import numba_types
from ssfw._compiler.numba_settings import kernel_settings
from ssfw._compiler.state import Layout

_log = logging.getLogger("ssfw.compiler")
# It uses each kind of function, so that it compiles only if all of `machine_code` works.
_TRIAL = """
@compact
def halved(value):
    return value / 2.0

@called
def doubled(value):
    return 4.0 * halved(value)

def kernel(values):
    values[0] = doubled(values[0])
"""


def compiled(source: str, dtypes: tuple[str, ...], layout: Layout) -> Any:
    """Machine code as bytes, or else a live function of Numba's that has an `address`."""
    with kernel_settings():
        try:
            return _machine_code(source, dtypes, layout)
        except Exception:
            if _internals_work():  # so the fault is the kernel's
                raise
        kernel, signature = _plain_linker().kernel(source, dtypes, layout)
        return numba.cfunc(signature, error_model="numpy")(kernel)


def _machine_code(source: str, dtypes: tuple[str, ...], layout: Layout) -> Any:
    module = importlib.import_module("ssfw._compiler.machine_code")
    return module.machine_code(source, dtypes, layout)


@cache
def _internals_work() -> bool:
    try:
        _machine_code(_TRIAL, ("float64",), ())
    except Exception as error:
        _log.warning(
            "ssfw does not know the internals of Numba %s (%s: %s). Its results are the same, but "
            "it compiles more slowly and keeps no kernels between runs; install an older Numba",
            numba.__version__,
            type(error).__name__,
            str(error).partition("\n")[0],
        )
        return False
    return True


@cache
def _plain_linker() -> numba_types.NumbaLinker:
    separate = numba.njit(error_model="numpy")
    inlined = numba.njit(error_model="numpy", forceinline=True)
    return numba_types.NumbaLinker(inlined=inlined, called=separate, compact=separate)
