"""The spectrum at 0 of a fitted autoregression, checked against long batches.

For x_t = a_1 x_(t-1) + ... + a_p x_(t-p) + e_t, it is Var(e) / (1 - a_1 - ... - a_p)^2 (Berk 1974).
`_lib.variance.autoregression` says how the order p is chosen.
"""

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
