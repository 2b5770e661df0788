"""Variables that count the firings of reactions."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import sympy

from ssfw._core.errors import unknown
from ssfw._core.model.base import FIRED


def with_counters(model: Any, reactions: Iterable[str]) -> Any:
    channels, places = [*model.channels], {each.name: each.index for each in model.channels}
    counters = {}
    for reaction in reactions:
        if reaction not in places:
            raise unknown("reaction", reaction, places)
        name, channel = f"{FIRED}{reaction})", channels[places[reaction]]
        counters[name], (left, right) = 0, channel.sides
        channels[channel.index] = replace(
            channel, sides=(left, {**right, name: 1}), change={**channel.change, name: 1}
        )
    changed = copy.copy(model)
    changed.channels = tuple(channels)
    changed.initial = MappingProxyType({**model.initial, **counters})
    # The parser drops spaces.
    spellings = {key: n for n in counters for key in (n, "".join(n.split()))}
    changed._names = model._names | {key: sympy.Symbol(n) for key, n in spellings.items()}
    return changed.with_values(counters).with_fixed(())
