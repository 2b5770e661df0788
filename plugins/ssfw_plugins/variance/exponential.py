"""The variance c_0 + 2 c_1 / (1 - rho), for autocovariances c_k that fall by rho at each lag.

For point values rho is c_1 / c_0, which gives c_0 (1 + rho) / (1 - rho) (Blomerus 2021, equation
3.17). For averages over intervals it is c_2 / c_1.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "spectral.exponential",
        name="exponential",
        summary="Assumes that the autocorrelation is one exponential",
        citation=f"{BLOMERUS_2021}, equation 3.17",
        biased=True,
        priority=5,
    )
