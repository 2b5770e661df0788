"""The lugsail estimate 2 v(b) - v(b / 3), with v(b) from overlapping batches of b draws.

It is that of Vats and Flegal (2022) with r = 3 and c = 1/2, which reverses the sign of the leading
bias.
"""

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
