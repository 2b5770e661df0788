"""Batch means: b times the sample variance of the means of disjoint batches of b draws.

See Blomerus (2021), section 3.3. By default b grows as the cube root of the length.
"""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.citations import BLOMERUS_2021
from ssfw_plugins._lib.variance.summaries import BATCH_SIZE, from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "batches.batch_means",
        online=True,
        name="batch-means",
        summary="The variance of the means of batches; online",
        citation=f"{BLOMERUS_2021}, section 3.3",
        options=(BATCH_SIZE,),
        priority=26,
    )
