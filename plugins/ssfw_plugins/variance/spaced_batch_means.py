"""Batch means with a gap after each batch."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import BATCH_SIZE, from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "batches.spaced",
        online=True,
        name="spaced-batch-means",
        summary="Batch means with gaps between the batches; online",
        citation=f"{BLOMERUS_2021}, section 3.3.2",
        options=(
            BATCH_SIZE,
            sdk.Option(
                "gap", int, None, "In draws; by default an eighth of a batch", positive=True
            ),
        ),
        priority=20,
    )
