"""The sum of the autocovariances c_k up to a lag L, under a lag window w.

It is c_0 + 2 times the sum of w(k / (L + 1)) c_k for k from 1 to L (Blomerus 2021, section 3.1).
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import from_series

_WINDOWS = ("truncated", "bartlett", "tukey", "parzen")


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "spectral.covariance",
        name="covariance",
        summary="A windowed sum of autocovariances, by FFT",
        citation=f"{BLOMERUS_2021}, section 3.1",
        options=(
            sdk.Option("window", str, "tukey", "The weights of the lags", choices=_WINDOWS),
            sdk.Option("lags", int, None, "The last lag", positive=True),
        ),
        priority=30,
    )
