"""Quantiles and histograms of the quantities, from the solved law of the states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_PLOTTED = 24  # quantities


@dataclass(frozen=True)
class Outline:
    """What is kept of the law at one time."""

    quantiles: Mapping[float, sdk.Array]
    """By level, as [quantity, the value and then its bounds]."""
    histograms: Sequence[Any]

    def details(self, quantity: int) -> dict[str, Any]:
        return {"histogram": self.histograms[quantity]} if self.histograms[quantity:] else {}

    def quantile_rows(self, quantity: int, mean: ssfw.Row) -> Iterator[ssfw.Row]:
        for level, table in self.quantiles.items():
            value, low, high = table[quantity].tolist()
            details, warnings = {"quantile": level, "states": mean.states}, mean.warnings
            if high - low == np.inf:
                warnings += ("this level is within the solver's error of 0 or 1; lower tolerance",)
            yield replace(mean, estimate=value, ci=(low, high), details=details, warnings=warnings)


def outline(
    question: sdk.Question, values: sdk.Array, chances: sdk.Array, error: float, *, last: bool
) -> Outline:
    """`values` are as [quantity, state]. The chance of any set of states may be off by `error`."""
    if not (question.quantiles or last):
        return Outline({}, ())
    law, quantiles = sdk.Law.of(values, np.maximum(chances, 0)), {}
    for level in question.quantiles:
        # Where the distribution function meets the level exactly, the lower value is the quantile.
        value = law.reaching(max(level - error, level / 2))[0]
        bounds = law.reaching(level - error)[1], law.reaching(level + error)[2]
        quantiles[level] = np.column_stack([value, *bounds])
    shown = range(min(len(values), _PLOTTED) * last)
    return Outline(quantiles, [law.histogram(index) for index in shown])
