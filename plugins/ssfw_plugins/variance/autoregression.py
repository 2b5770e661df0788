"""The spectrum at 0 of a fitted autoregression, checked against long batches."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.variance.summaries import from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "autoregression.autoregression",
        name="autoregression",
        summary="Fits an autoregression; for any series, also one that oscillates",
        citation="Berk 1974, Consistent autoregressive spectral estimates",
        priority=60,
        since=2,
    )
