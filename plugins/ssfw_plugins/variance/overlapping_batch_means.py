"""Batch means with a batch at every start, for two thirds of their variance."""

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
