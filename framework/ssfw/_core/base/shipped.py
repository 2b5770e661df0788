"""The example models and the studies that come with ssfw."""

from __future__ import annotations

import os
from pathlib import Path

from ssfw._core.errors import InputError, unknown


def examples() -> dict[str, Path]:
    """The example models' files, by name."""
    return _shipped("examples")


def studies() -> dict[str, Path]:
    """The shipped studies' files, by name."""
    return _shipped("studies")


def _shipped(folder: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[2] / folder).glob("*.toml"))}


def find(given: str, shipped: dict[str, Path], what: str) -> Path:
    """The file `given`, or else the shipped one of that name."""
    path = Path(given)
    if not os.path.isfile(path) and given in shipped:
        return shipped[given]
    if os.path.exists(path):
        return path
    if path.suffix or len(path.parts) > 1:
        hint = f"; the {what} is called {path.stem!r}" if path.stem in shipped else ""
        raise InputError(f"{given}: there is no such file{hint}")
    raise unknown(f"file or {what}", given, shipped)
