"""The sum of the autocovariances up to a lag, under a window."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "spectral.covariance",
        name="covariance",
        summary="A windowed sum of autocovariances, by FFT",
        citation=f"{BLOMERUS_2021}, section 3.1",
        options=(
            sdk.Option(
                "window",
                str,
                "tukey",
                "The weights of the lags",
                choices=("truncated", "bartlett", "tukey", "parzen"),
            ),
            sdk.Option("lags", int, None, "The last lag", positive=True),
        ),
        priority=30,
    )
