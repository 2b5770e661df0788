"""Var g (1 + rho) / (1 - rho), with rho the correlation of neighbouring draws."""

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
