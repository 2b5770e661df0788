"""Put off a heavy import until a function is first called."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any


def lazy(module: str, name: str) -> Callable[..., Any]:
    """Refer to a function or class without importing its module yet.

    With it, a record can point to its work while `ssfw list` stays quick.

    Args:
        module: The module's full name.
        name: The name of the function or class in it.

    Returns:
        A function that imports the module and then calls that object.
    """
    return partial(_call, module, name)


def _call(module: str, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    return getattr(import_module(module), name)(*arguments, **keywords)
