"""Quantiles of correlated draws, with their Monte Carlo error.

The fraction of draws at or below a quantile is a mean, with an interval like any other. The sorted
draws at its two ends bound the quantile, so no density is needed (Vehtari and others 2021).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.tasks.variance.tracker import Chains, VarianceTracker

_LEAST_VISITS = 5  # effective draws in the nearer tail, as usual for a binomial's normal limit
_FEW = sdk.warning(
    "few-samples",
    "the run went beyond this quantile too seldom, so its interval may be too narrow",
    "take a longer run",
)


def quantile_rows(
    method: sdk.Method, question: sdk.Series, chains: Chains, mean: ssfw.Row, context: sdk.Context
) -> Iterator[ssfw.Row]:
    """The quantiles of the quantity whose row is `mean`. They share its warnings."""
    place = [*question.observables].index(mean.quantity)
    ordered = np.sort(np.concatenate([chain[0][place] for chain in chains]))

    def at(level: float) -> float:
        if not 0 < level < 1:
            return math.copysign(math.inf, level - 0.5)
        return float(ordered[math.ceil(level * ordered.size * (1 - 1e-14)) - 1])

    def indicator_rows(cuts: list[float]) -> Iterator[ssfw.Row]:
        """A row for the fraction of draws at or below each cut."""
        quantity = question.observables[mean.quantity]
        conditions = {str(i): sdk.apply("<=", quantity, float(cut)) for i, cut in enumerate(cuts)}
        tracker = VarianceTracker(method, replace(question, observables=conditions, averaged=False))
        for number, (levels, states, _) in enumerate(chains):
            tracker.feed(number, (levels[place] <= np.array(cuts)[:, None]) * 1.0, states)
        return tracker.rows(context)

    for level in question.quantiles:
        value, reach, ess, factor = at(level), math.nan, math.nan, math.nan
        # At an atom, the quantile can slip to either side, and each has a probability of its own.
        atom = np.ptp(np.searchsorted(ordered, [value, np.nextafter(value, math.inf)]))
        cuts = [value, np.nextafter(value, -math.inf)] if atom > ordered.size**0.5 else [value]
        for below in indicator_rows(cuts):
            if "mean_ci" in below.details and not below.mean_ci[1] - below.mean <= reach:
                reach, ess = below.mean_ci[1] - below.mean, below.ess
                factor = reach / below.mcse
        low, high = (at(level - reach), at(level + reach)) if reach > 0 else (math.nan, math.nan)
        stderr = (high - low) / 2 / factor if high - low < math.inf else math.nan
        few = ess * min(level, 1 - level) < _LEAST_VISITS or high - low == math.inf
        yield ssfw.Row(
            quantity=mean.quantity,
            estimate=value,
            stderr=stderr,
            ci=(low, high),
            samples=mean.samples,
            details={"quantile": level, "mcse": stderr, "ess": ess},
            warnings=(*mean.warnings, _FEW) if few else mean.warnings,
        )
