"""Batch means with a gap after each batch, which lessens the correlation between batches.

It is b times the sample variance of the means of batches of b draws (Blomerus 2021, section 3.3.2).
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import BATCH_SIZE, from_series

_GAP = sdk.Option("gap", int, None, "In draws; by default an eighth of a batch", positive=True)


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "batches.spaced",
        online=True,
        name="spaced-batch-means",
        summary="Batch means with gaps between the batches; online",
        citation=f"{BLOMERUS_2021}, section 3.3.2",
        options=(BATCH_SIZE, _GAP),
        priority=20,
    )
