"""Read the parts of a question from what a user gave: quantities, times and quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np

from ssfw._core.base.values import listed, read_number
from ssfw._core.errors import InputError, located, quote
from ssfw._core.model.base import Model
from ssfw._core.model.symbolic import Expr
from ssfw._core.sampling.question import MAX_ROWS


def read_observables(model: Model, of: Any) -> dict[str, Expr]:
    """Read the quantities that a question is about.

    Args:
        model: The model whose names they use.
        of: One expression or several, as `--of` gives them. With None, the model's own.

    Returns:
        Each quantity's expression, by its text.
    """
    observables = {}
    for source in listed(of) or model.default_observables():
        with located(f"--of {quote(source)}"):
            observables[str(source)] = model.expression(source)
    return observables


def read_times(given: Any) -> tuple[float, ...]:
    """The sorted times in `given`, which is a number, several, or `START:STOP:COUNT`."""
    times: list[float] = []
    with located("--time"):
        for item in listed(given):
            times += read_grid(item) if ":" in str(item) else [read_number(item)]
            if len(times) > MAX_ROWS:
                raise InputError(f"that is more than the limit of {MAX_ROWS:,} times")
        if not times:
            raise InputError("give a time, a list such as 10,20,30, or START:STOP:COUNT")
        if min(times) < 0:
            raise InputError(f"a time cannot be negative, as {min(times):g} is")
        if max(times) > 1e300:
            raise InputError(f"{max(times):g} is past the limit of 1e300")
    return tuple(sorted({time + 0.0 for time in times}))


def read_quantiles(given: Any) -> tuple[float, ...]:
    """The sorted levels in `given`, which are between 0 and 1 and are written as times are."""
    levels: list[float] = []
    with located("--quantile"):
        for item in listed(given):
            levels += read_grid(item) if ":" in str(item) else [read_number(item)]
        for level in levels:
            if not 0 < level < 1:
                hint = f"; write {level:g}% as {level / 100:g}" if 1 < level < 100 else ""
                raise InputError(f"a level must be above 0 and below 1, unlike {level:g}{hint}")
    return tuple(sorted(set(levels)))


def read_grid(text: str) -> list[float]:
    if text.count(":") != 2:
        raise InputError(f"write {quote(text)} as START:STOP:COUNT")
    start, stop, count = text.split(":")
    first, last, points = read_number(start), read_number(stop), read_number(count, whole=True)
    if not 2 <= points <= MAX_ROWS or last <= first:
        raise InputError(
            f"in START:STOP:COUNT, STOP must be above START and COUNT from 2 to {MAX_ROWS:,}, "
            f"unlike in {quote(text)}"
        )
    return [float(f"{time:.15g}") for time in np.linspace(first, last, points)]
