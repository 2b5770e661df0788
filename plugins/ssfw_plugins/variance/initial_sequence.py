"""Geyer's initial monotone sequence, after taking out any negative correlation at lag 1."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.variance.summaries import from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "spectral.initial_sequence",
        name="initial-sequence",
        summary="Sums autocovariances while their pairs are positive; needs no tuning",
        citation="Geyer 1992, Practical Markov chain Monte Carlo",
        priority=50,
    )
