"""What the columns of data measure, and with what noise."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_FIRED = re.compile(r"(?<![\w.])fired\s*\(([^()]*)\)")


def with_measures(model: ssfw.Model, observe: Any, noise: Any, prior: Any) -> ssfw.Model:
    """The model with the counters that `observe` uses, and the unknowns that are not its own."""
    texts = [
        str(text)
        for given in (observe, noise)
        for text in (given.values() if isinstance(given, Mapping) else sdk.listed(given))
    ]
    if reactions := [name.strip() for text in texts for name in _FIRED.findall(text)]:
        with sdk.located("--observe"):
            if not isinstance(model, ssfw.ReactionModel):
                raise ssfw.InputError(f"fired() counts reactions, and this is a {model.kind} model")
            model = model.with_counters(reactions)
    used = {word for text in texts for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
    own = [n for n in (prior if isinstance(prior, Mapping) else ()) if n in used]
    return model.with_parameters({name: 1.0 for name in own if not _knows(model, name)})


def _knows(model: ssfw.Model, name: str) -> bool:
    """Whether the model has something of this name."""
    try:
        model.expression(name)
    except ssfw.InputError:
        return False
    return True


def read_column_noise(
    model: ssfw.Model, given: Any, columns: Sequence[str], values: sdk.Array
) -> tuple[sdk.Noise, list[str]]:
    """Each column's noise, from items `[COLUMN=]LAW` or a mapping, and notes on any default."""
    chosen: dict[str | None, str] = {}
    with sdk.located("--noise"):
        for column, text in given.items() if isinstance(given, Mapping) else _items(given, columns):
            if column is not None and column not in columns:
                raise sdk.unknown("observed column", column, columns)
            if chosen.setdefault(column, text) != text:
                whose = "all columns" if column is None else sdk.quote(column)
                raise ssfw.InputError(
                    f"it is given twice for {whose}, as {sdk.quote(chosen[column])} and "
                    f"{sdk.quote(text)}; write COLUMN=LAW for each column, once"
                )
    notes: list[str] = []
    if (rest := [name for name in columns if name not in chosen]) and None not in chosen:
        whole = not np.nan_to_num(values[:, [*map(columns.index, rest)]] % 1).any()
        whose = f" for {', '.join(rest)}" if chosen else ""
        chosen[None] = "exact" if whole else "normal"
        cause = f"no --noise was given{whose}, so it is taken as {chosen[None]}"
        notes.append(sdk.note("data-read", cause))
    elif not rest and None in chosen:
        sdk.read_noise(chosen[None], model)  # no column takes it, but it may be misspelt
    return sdk.read_noise(
        {name: chosen.get(name, chosen.get(None)) for name in columns}, model
    ), notes


def _items(given: Any, columns: Sequence[str]) -> Iterator[tuple[str | None, str]]:
    """The column, or None for all, and the noise of each item `[COLUMN=]LAW`."""
    named = "|".join(map(re.escape, columns))
    for item in map(str, sdk.listed(given)):
        found = re.fullmatch(rf"({named}|[^(=]*?)\s*=\s*(.*)", item)
        yield (found[1], found[2]) if found else (None, item)
