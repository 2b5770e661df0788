"""Limits on sizing replicates by their excess: their measured variance over the ideal one."""

from __future__ import annotations

from ssfw import sdk

RUNS = 8  # small replicates, which give a variance to within a factor of about two
POOR_EXCESS = 3  # more than the noise of so few runs explains
MAX_EXCESS = 10.0  # past this, larger replicates cost much and seldom mend the importance function
_REPLICATES_IN_TIME = 24  # where time is short, enough replicates matter more than their size


def affordable(excess: float, seconds: float, context: sdk.Context) -> float:
    """The factor, up to `excess`, by which time allows a replicate of these seconds to grow."""
    return min(excess, context.seconds_left / (_REPLICATES_IN_TIME * seconds))
