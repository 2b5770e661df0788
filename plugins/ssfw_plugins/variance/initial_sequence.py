"""Geyer's (1992) initial monotone sequence estimator, for a reversible chain.

With the autocovariances c_k, it is 2 (G_0 + G_1 + ...) - c_0, where G_m = c_2m + c_(2m+1) is summed
while it is positive, and made non-increasing. A negative correlation rho at lag 1 is first filtered
out, by x_t - rho x_(t-1), and the result is divided by (1 - rho)^2.
"""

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
