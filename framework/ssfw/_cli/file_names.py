"""Expand `~` and `*` in the names of files, for shells that leave that to the program.

Click would do it on Windows for every argument, and so turn `--of M*P` into a file's name.
"""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable


def expanded(names: Iterable[str]) -> tuple[str, ...]:
    """Each name, or the files that it matches, in order. One that matches nothing stays."""
    return tuple(match for name in map(at_home, names) for match in _matches(name))


def expanded_one(name: str) -> str:
    """The one file that `name` matches, or else the name."""
    first, *others = expanded([name])
    return name if others else first


def at_home(name: str) -> str:
    """The name, with a leading `~` replaced by the user's folder."""
    return name if os.path.lexists(name) else os.path.expanduser(name)


def _matches(name: str) -> list[str]:
    return [name] if os.path.lexists(name) else sorted(glob.glob(name, recursive=True)) or [name]
