"""Quantiles and histograms of the quantities, from the solved distribution of the states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk

_PLOTTED = 24  # quantities with a histogram; more would swell the result, and not fit a figure


@dataclass(frozen=True)
class Marginals:
    """What is kept of the quantities' distributions at one time."""

    quantiles: Mapping[float, sdk.Array]
    """For each level, an array as [quantity, the value and then its bounds]."""
    histograms: Sequence[Any]

    def details(self, quantity: int) -> dict[str, Any]:
        return {"histogram": self.histograms[quantity]} if self.histograms[quantity:] else {}

    def quantile_rows(self, quantity: int, mean: ssfw.Row) -> Iterator[ssfw.Row]:
        for level, table in self.quantiles.items():
            value, low, high = table[quantity].tolist()
            details, warnings = {"quantile": level, "states": mean.states}, mean.warnings
            if high - low == np.inf:
                cause = "this level is within the solver's error of 0 or 1"
                warnings += (sdk.warning("truncation", cause, "lower tolerance"),)
            yield replace(mean, estimate=value, ci=(low, high), details=details, warnings=warnings)


def marginals(
    question: sdk.Question, values: sdk.Array, pmf: sdk.Array, error: float, *, last: bool
) -> Marginals:
    """The quantiles of `values`, [quantity, state], and at the `last` time their histograms.

    The probability of any set of states may be off by `error`.
    """
    if not (question.quantiles or last):
        return Marginals({}, ())
    marginal, quantiles = sdk.Law.of(values, np.maximum(pmf, 0)), {}
    for level in question.quantiles:
        # Where the distribution function meets the level exactly, the lower value is the quantile.
        value = marginal.reaching(max(level - error, level / 2))[0]
        bounds = marginal.reaching(level - error)[1], marginal.reaching(level + error)[2]
        quantiles[level] = np.column_stack([value, *bounds])
    shown = range(min(len(values), _PLOTTED) if last else 0)
    return Marginals(quantiles, [marginal.histogram(index) for index in shown])
