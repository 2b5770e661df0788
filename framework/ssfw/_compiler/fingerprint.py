"""A digest of all that a kernel's function reads, which Numba freezes into its machine code."""

from __future__ import annotations

import dis
import hashlib
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ssfw._compiler import primitives
from ssfw._compiler.primitives import ROLE, PerModel

_PRIMITIVES = {id(each): name for name, each in vars(primitives).items() if callable(each)}


def fingerprint(value: Any, constants: Mapping[str, Any], attributes: tuple[str, ...] = ()) -> str:
    """A digest of a function's code and of the globals that it reads, however deep.

    `constants` must have each `per_model` name among them. If `value` is a module, the digest is
    of those of its `attributes` that it has.
    """
    parts = _Reader(constants).parts(value, attributes)
    return hashlib.sha256(repr([*parts]).encode()).hexdigest()


def globals_of(function: Any) -> dict[str, Any]:
    """The globals that a function and the functions inside it read, by name."""
    known = function.__globals__
    return {name: known[name] for name in _names(function.__code__)[0] if name in known}


@cache
def _names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names that the code reads as globals, and all its names, attributes included."""
    found = [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
    every = [*code.co_names]
    for inner in (_names(each) for each in code.co_consts if isinstance(each, CodeType)):
        found, every = [*found, *inner[0]], [*every, *inner[1]]
    return tuple(found), tuple(every)


class _Reader:
    def __init__(self, constants: Mapping[str, Any]) -> None:
        self._constants = constants
        self._seen: dict[tuple[int, tuple[str, ...]], int] = {}

    def parts(self, value: Any, attributes: tuple[str, ...] = ()) -> Iterator[Any]:
        """Plain data that tell `value` from any other, and are the same in every process."""
        if isinstance(value, np.ndarray | np.generic):
            yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        elif isinstance(value, Enum):
            yield value.name, *self.parts(value.value)
        elif isinstance(value, tuple | list):
            yield getattr(value, "_fields", ()), [[*self.parts(v, attributes)] for v in value]
        elif isinstance(value, dict):
            yield from self.parts([*value.items()], attributes)
        elif isinstance(value, frozenset):
            yield sorted(map(repr, value))
        elif isinstance(value, CodeType):
            yield value.co_name, value.co_code, value.co_names, *self.parts(value.co_consts)
        elif id(value) in _PRIMITIVES:
            yield _PRIMITIVES[id(value)]
        elif isinstance(value, ModuleType | type) or callable(value):
            yield from self._once(value, attributes)
        else:
            yield repr(value)

    def _once(self, value: Any, attributes: tuple[str, ...]) -> Iterator[Any]:
        """Modules, classes and functions can refer to one another in a circle."""
        is_namespace = isinstance(value, ModuleType | type)
        key = id(value), attributes * is_namespace
        if key in self._seen:
            yield self._seen[key]
            return
        self._seen[key] = len(self._seen)
        yield getattr(value, "__name__", None) or repr(value)
        if is_namespace:
            own = getattr(value, "__members__", None) or vars(value)
            names = own if hasattr(value, "__members__") else attributes
            yield from self.parts({name: own[name] for name in names if name in own}, attributes)
        # Numba's own decorators keep the function under these names.
        elif inner := getattr(value, "py_func", None) or getattr(value, "_defn", None):
            yield from self.parts([inner, getattr(value, "targetoptions", {})])
        elif isinstance(value, FunctionType) and not str(value.__module__).startswith("numpy."):
            yield from self._function(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        role = getattr(function, ROLE, None)
        yield role
        if role == "generated":  # the model's source stands in for it
            return
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        attributes = _names(function.__code__)[1]
        yield from self.parts([function.__code__, function.__defaults__, cells], attributes)
        for name, value in globals_of(function).items():
            if not isinstance(value, PerModel):
                yield name, *self.parts(value, attributes)
            elif name not in self._constants:
                raise TypeError(
                    f"the kernel function {function.__name__} needs the constant {name}"
                )
