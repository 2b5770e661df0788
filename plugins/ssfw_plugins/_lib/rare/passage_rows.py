"""The rows that report a mean first-passage time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk

ABSORBED = "some paths come to a state that they never leave"


def with_rate(row: ssfw.Row, **details: Any) -> ssfw.Row:
    """The row of a mean time, with its inverse as the `rate`, and further details."""
    rate, high, low = (1 / x if x > 0 else math.inf for x in (row.estimate, *row.ci))
    return replace(row, details={**row.details, "rate": rate, "rate_ci": [low, high], **details})


def infinite(
    question: sdk.Entrance, reason: str, prob: float = math.nan, mean: float = math.nan
) -> ssfw.Row:
    """The row of an infinite mean time.

    A fraction `prob` of the paths do arrive, and they take a time of `mean` on average.
    """
    cause, details = f"the mean time is infinite: {reason}", {}
    if prob > 0:
        cause += f". A share of {prob:.6g} get there, in a mean time of {mean:.4g}"
        details = {"probability": prob, "conditional_mean": mean}
    warnings = (sdk.warning("infinite-mean", cause),)
    row = question.row(math.inf, 0.0, (math.inf, math.inf), warnings=warnings)
    return with_rate(row, **details)
