"""Twice the overlapping batch means at size b, less those at b / 3."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib.variance.summaries import BATCH_SIZE, from_series


@sdk.hookimpl
def ssfw_variance() -> sdk.Variance:
    return from_series(
        "batches.lugsail",
        online=True,
        name="lugsail",
        summary="Batch means that err on the high side; online",
        citation=(
            "Vats and Flegal 2022, Lugsail lag windows for estimating "
            "time-average covariance matrices"
        ),
        options=(BATCH_SIZE,),
        priority=25,
    )
