"""Join ordinary Python functions to the source that is generated for a model.

A kernel travels, and is cached, as text. A line of that text can include a Python function.
Including makes a copy of it whose globals lead to the model's own functions and constants.
"""

from __future__ import annotations

import ast
import importlib
import linecache
import math
import re
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

from ssfw._compiler import kernel_counts, kernel_math, kernel_random, primitives
from ssfw._compiler.fingerprint import fingerprint, globals_of
from ssfw._compiler.primitives import ROLE, PerModel

_LIBRARY = (kernel_math, kernel_random, kernel_counts)
_IMPORT = re.compile(r"(?m)^(import|from) ")
_included: dict[str, Any] = {}


def include(*functions: Callable[..., Any], **constants: Any) -> str:
    """Make Python functions part of a kernel's source.

    Args:
        *functions: The functions, which keep their own names.
        **constants: The numbers, or tuples of numbers, for their `per_model` names.

    Returns:
        Source that defines them. It goes after that of the `generated` functions that they call.
    """
    return "".join(include_as(each.__name__, each, constants) for each in functions)


def include_as(name: str, function: Any, constants: Mapping[str, Any]) -> str:
    digest = fingerprint(function, constants)
    _included[digest] = function
    given = ", ".join(f"{key}={_literal(value)}" for key, value in sorted(constants.items()))
    place = f"{function.__module__!r}, {function.__name__!r}, {digest!r}"
    return f"\n{name} = included({place}, {given})\n"


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({''.join(f'{_literal(item)}, ' for item in value)})"
    number = value.item() if hasattr(value, "item") else value
    if not isinstance(number, bool | int | float):
        raise TypeError(f"a kernel's constant is a number or a tuple of numbers, not {value!r}")
    return repr(number if isinstance(number, bool | float) else int(number))


def imported(source: str) -> list[str]:
    """Digests of what the source itself imports, as that is part of its machine code too."""
    nodes = [*ast.walk(ast.parse(source))] if _IMPORT.search(source) else []
    statements: list[ast.stmt] = [n for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    attributes = tuple(node.attr for node in nodes if isinstance(node, ast.Attribute))
    names: dict[str, Any] = {}
    exec(compile(ast.Module(statements, []), "<imports>", "exec"), {}, names)  # noqa: S102
    return [fingerprint(value, {}, attributes) for value in names.values()]


class Linker:
    """Runs a kernel's text. `swapped` has, by name, what takes each primitive's place."""

    def __init__(self, swapped: Mapping[str, Any]) -> None:
        self._swapped = {id(getattr(primitives, name)): each for name, each in swapped.items()}
        self._decorators = swapped
        # The library's copies are shared, so that each is compiled once for all kernels.
        self._shared: dict[Any, Any] = {}
        public = {n: v for module in (primitives, *_LIBRARY) for n, v in vars(module).items()}
        self._names = {
            name: self._linked(name, value, {}, {}, self._shared) for name, value in public.items()
        }

    def run(self, source: str, file: str, more: Mapping[str, Any]) -> dict[str, Any]:
        """The names that the text defines. It also sees those in `more`."""
        names: dict[str, Any] = {**more, **self._names, "math": math, "__name__": "kernel"}
        copies: dict[tuple[str, ...], dict[Any, Any]] = {}

        def included(module: str, name: str, digest: str, /, **constants: Any) -> Any:
            function = _included.get(digest) or getattr(importlib.import_module(module), name)
            own = copies.setdefault((module, repr(constants)), {})
            return self._copy(function, names, constants, own)

        names["included"] = included
        linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
        exec(compile(source, file, "exec"), names)  # noqa: S102
        return names

    def _linked(
        self,
        name: str,
        value: Any,
        names: Mapping[str, Any],
        constants: Mapping[str, Any],
        copies: dict[Any, Any],
    ) -> Any:
        if isinstance(value, PerModel):
            return constants[name]
        if (role := getattr(value, ROLE, None)) == "generated":
            return names.get(value.__name__, value)  # it may be in a branch that is dropped
        if role:
            library = any(value.__module__ == module.__name__ for module in _LIBRARY)
            return self._copy(value, names, constants, self._shared if library else copies)
        return self._swapped.get(id(value), value)

    def _copy(
        self,
        function: Any,
        names: Mapping[str, Any],
        constants: Mapping[str, Any],
        copies: dict[Any, Any],
    ) -> Any:
        if function not in copies:
            scope = {"__name__": function.__module__}
            for name, value in globals_of(function).items():
                scope[name] = self._linked(name, value, names, constants, copies)
            copy = FunctionType(function.__code__, scope, None, function.__defaults__)
            decorator = self._decorators.get(getattr(function, ROLE, ""))
            copies[function] = decorator(copy) if decorator else copy
        return copies[function]
