"""The processor and the tools that a kernel's machine code depends on."""

from __future__ import annotations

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
    "numba_types",
    "target",
)


def _features() -> str:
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
    return target.create_target_machine(
        llvm.get_host_cpu_name(), _features(), opt=3, jit=True, **short
    )


@cache
def toolchain() -> str:
    """Everything but the source that decides the machine code."""
    own_code = [Path(__file__).with_stem(name).read_text("utf-8") for name in _OWN_CODE]
    machine = [llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()]
    return repr([sys.version_info[:2], version("numba"), version("llvmlite"), machine, own_code])
