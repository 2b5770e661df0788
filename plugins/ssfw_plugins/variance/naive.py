"""The variance of one draw, which is right only for independent draws."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "spectral.naive",
        name="naive",
        summary="The plain variance, which ignores correlation",
        citation=f"{BLOMERUS_2021}, equation 3.3",
        biased=True,
    )
