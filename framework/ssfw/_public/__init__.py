"""The public names that need NumPy and SymPy. They load on first use, not for `ssfw list`."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def deferred(namespace: dict[str, Any], home: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which adds the names in `ssfw._public.{home}` to `namespace`."""
    light = namespace.pop("__all__")

    def fetch(name: str) -> Any:
        # `from ssfw import sdk` asks for the attribute before it looks for the module.
        if name == "__all__" or not (
            name.startswith("_") or name in ("display", "kernel", "sdk", "testing")
        ):
            module = import_module(f"{__name__}.{home}")
            heavy = {key: value for key, value in vars(module).items() if not key.startswith("_")}
            namespace.update(heavy)
            namespace["__all__"] = sorted([*light, *heavy])
        if name not in namespace:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        return namespace[name]

    namespace["__dir__"] = lambda: fetch("__all__")
    return fetch
