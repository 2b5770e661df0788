"""Amounts that are not counts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import ssfw
from ssfw import sdk

SCALE = sdk.Option("scale", float, None, "Given as --scale: the molecules in one unit of amount")
REMEDY = "--scale N reads one unit of amount as N molecules"
_FEW = 10  # if no amount reaches this, they may well be concentrations


def note_tiny_amounts(model: ssfw.Model, species: Iterable[str]) -> None:
    """For a file that declares no units, and was read with no scale."""
    amounts = [model.initial[name].values(model.parameters)[0] for name in species]
    if 0 < (most := max(amounts, default=0)) < _FEW:
        model.notes += (
            f"the file declares no units, so its amounts, none above {most:g}, are read as counts "
            f"of molecules; {REMEDY}, and --scale 1 says that they are counts",
        )


@contextmanager
def suggesting_scale() -> Iterator[None]:
    try:
        yield
    except ssfw.InputError as error:
        if "is not a count" in str(error) or "a count of" in str(error):
            raise ssfw.InputError(f"{error}; {REMEDY}") from None
        raise
