"""The processor and the tools that a kernel's machine code depends on."""

from __future__ import annotations

import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

ENTRY = "ssfw_kernel"
GENERATED = "<generated kernel>"
_OWN_CODE = (
    "kernel_counts",
    "kernel_math",
    "kernel_random",
    "linking",
    "machine_code",
    "numba_pipeline",
    "numba_settings",
    "numba_types",
    "primitives",
    "target",
)


@cache
def processor() -> tuple[str, str]:
    """LLVM's name for the processor to compile for, and the features that it may use.

    They are this machine's, unless `NUMBA_CPU_NAME` or `NUMBA_CPU_FEATURES` is set. A name alone
    stands for that processor's own features.
    """
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else _host_features()
    return name or str(llvm.get_host_cpu_name()), features


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some platforms
        return ""


def _triple() -> str:
    """On Windows LLVM would emit COFF, whose loader misreads a negative addend and aborts."""
    triple = str(llvm.get_process_triple())
    return f"{triple}-elf" if sys.platform == "win32" else triple


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(_triple())
    # With long addresses, each use of a constant would take one more instruction.
    short = {"reloc": "pic", "codemodel": "small"} if target.name.startswith("x86") else {}
    return target.create_target_machine(*processor(), opt=3, jit=True, **short)


@cache
def toolchain() -> str:
    """Everything but the source that decides the machine code."""
    own_code = [Path(__file__).with_stem(name).read_text("utf-8") for name in _OWN_CODE]
    tools = sys.version_info[:2], version("numba"), version("llvmlite")
    return repr([tools, _triple(), processor(), own_code])
