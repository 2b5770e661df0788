"""Plain data that stand for an object of a plugin's, the same in every process."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from collections.abc import Mapping, Set
from functools import cached_property
from os import PathLike
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import sympy

from ssfw._core.errors import InputError

_DEEPEST = 30


def fingerprint(value: Any, depth: int = 0) -> Any:
    """Plain data that stand for `value`. Raises InputError for what cannot be looked into."""
    if value is None or isinstance(value, str | int | float | bytes | PathLike | np.generic):
        return repr(value)
    if isinstance(value, sympy.Basic):
        return re.sub(r", dummy_index=\d+|Dummy_\d+", "", sympy.srepr(value))
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if depth > _DEEPEST:
        raise InputError("its attributes nest too deeply")
    parts = [fingerprint(part, depth + 1) for part in _parts(value)]
    return sorted(parts, key=repr) if isinstance(value, Set) else parts


def _parts(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple | Set | np.ndarray):
        return value
    if isinstance(value, type):
        return [
            (k, v)
            for k, v in vars(value).items()
            if k == "__init__" or not k.startswith(("__", "_abc"))
        ]
    if dataclasses.is_dataclass(value):
        return [getattr(value, each.name) for each in dataclasses.fields(value)]
    if isinstance(value, FunctionType):
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        closed = [cell.cell_contents for name, cell in cells if name != "__class__"]
        return value.__code__, value.__defaults__, closed
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    raise InputError(f"it holds a {type(value).__name__}, which is not plain data")
