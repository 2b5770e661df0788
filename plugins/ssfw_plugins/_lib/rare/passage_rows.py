"""The rows that answer how long it takes to reach a set."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk


def with_rate(row: ssfw.Row, **details: Any) -> ssfw.Row:
    """The row of a mean time, with its inverse."""
    rate, high, low = (1 / x if x > 0 else math.inf for x in (row.estimate, *row.ci))
    return replace(row, details={**row.details, "rate": rate, "rate_ci": [low, high], **details})


def infinite(
    question: sdk.Entrance, reason: str, chance: float = math.nan, mean: float = math.nan
) -> ssfw.Row:
    """Some paths never get there. Those that do have this `chance` and this `mean` time."""
    warning, details = f"the mean time is infinite: {reason}", {}
    if chance > 0:
        warning += f". A share of {chance:.6g} get there, in a mean time of {mean:.4g}"
        details = {"probability": chance, "conditional_mean": mean}
    row = question.row(math.inf, 0.0, (math.inf, math.inf), warnings=(warning,))
    return with_rate(row, **details)
