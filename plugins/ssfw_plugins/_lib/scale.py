"""The option `--scale`, for model files whose amounts are not counts of molecules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import ssfw
from ssfw import sdk

SCALE = sdk.Option("scale", float, None, "Given as --scale: the molecules in one unit of amount")
REMEDY = "--scale N reads one unit of amount as N molecules"
_FEW = 10  # if no amount reaches this, they may well be concentrations


def note_tiny_amounts(model: ssfw.Model, species: Iterable[str]) -> None:
    """Add a note to a model with no units and no scale, if its amounts look like concentrations."""
    amounts = [model.initial[name].values(model.parameters)[0] for name in species]
    if 0 < (most := max(amounts, default=0)) < _FEW:
        model.notes += (
            f"the file declares no units, so its amounts, none above {most:g}, are read as counts "
            f"of molecules; {REMEDY}, and --scale 1 says that they are counts",
        )


@contextmanager
def suggesting_scale() -> Iterator[None]:
    """Add the advice to use `--scale` to an error about an amount that is not a count."""
    try:
        yield
    except sdk.CountError as error:
        raise ssfw.InputError(f"{error}; {REMEDY}") from None
