"""Batch means with a batch at every start, for two thirds of their variance.

With n centred draws and batches of b, it is b n / (n - b) times the mean square of the batches'
means (Meketon and Schmeiser 1984; Blomerus 2021, section 3.3.1).
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import BATCH_SIZE, from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "batches.overlapping",
        online=True,
        name="overlapping-batch-means",
        summary="Batch means with a batch at every start; online",
        citation=f"{BLOMERUS_2021}, section 3.3.1",
        options=(BATCH_SIZE,),
        priority=20,
    )
