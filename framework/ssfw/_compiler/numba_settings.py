"""Compile kernels alike, whatever Numba's environment variables say for the user's own code."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numba

from ssfw._compiler.target import processor

# Numba's defaults. Other values leave calls to its runtime in a kernel, or no kernel at all.
_DEFAULTS = {
    "DISABLE_JIT": 0,
    "LOOP_VECTORIZE": 1,
    "SLP_VECTORIZE": 0,
    "BOUNDSCHECK": None,
    "DEBUGINFO_DEFAULT": 0,
    "DEBUG_JIT": 0,
    "EXTEND_VARIABLE_LIFETIMES": 0,
}


@contextmanager
def kernel_settings() -> Iterator[None]:
    """Inside, Numba has its default settings, and the processor that kernels are made for."""
    config = numba.config
    config.reload_config()  # or else a changed environment would undo this when Numba next looks
    name, features = processor()
    wanted = {**_DEFAULTS, "OPT": type(config.OPT)(3), "CPU_NAME": name, "CPU_FEATURES": features}
    before = {key: getattr(config, key) for key in wanted if hasattr(config, key)}
    vars(config).update({key: wanted[key] for key in before})
    try:
        yield
    finally:
        vars(config).update(before)
