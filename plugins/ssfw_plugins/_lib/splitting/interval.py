"""An interval from independent replicates, and signs that it should not be trusted."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ssfw import sdk

_RESAMPLES = 2000
_MAX_RESAMPLED = 2000
_MAX_LOG_VARIANCE = 1.0
_MAX_EXCESS = 6.0
_HARMLESS = 0.5  # a variance of the logs at which the bootstrap still covers
_FEW = 10
_MOST_LEAN = 0.06


def log_interval(values: sdk.Array, seed: int) -> tuple[float, float]:
    """For the log of the mean, by the studentised bootstrap on the log scale."""
    centre, spread = _log_mean(values)
    low, high = special.stdtrit(values.size - 1, [0.025, 0.975])
    if values.size <= _MAX_RESAMPLED and spread > 0:
        picks = np.random.default_rng(seed).integers(values.size, size=(_RESAMPLES, values.size))
        centres, spreads = _log_mean(values[picks])
        with np.errstate(all="ignore"):
            pivots = np.nan_to_num((centres - centre) / spreads, nan=-np.inf, neginf=-50, posinf=50)
        # With few replicates the bootstrap alone is too narrow, so Student's t is the least.
        low, high = (
            min(low, np.quantile(np.maximum(pivots, -50), 0.025)),
            max(high, np.quantile(pivots, 0.975)),
        )
    return float(centre - high * spread), float(centre - low * spread)


def skewed_interval(average: sdk.Average) -> tuple[float, float]:
    """Student's, corrected for the skew (Willink 2005)."""
    if not average.sd > 0:
        return float(average.mean), float(average.mean)
    ends = np.array([1, -1]) * average.half_width / average.stderr
    lean = np.clip(average.skewness / (6 * math.sqrt(average.samples)), -_MOST_LEAN, _MOST_LEAN)
    if abs(lean) > 1e-6:
        ends = (np.cbrt(1 + 6 * lean * (ends - lean)) - 1) / (2 * lean)
    low, high = average.mean - ends * average.stderr
    return float(low), float(high)


def _log_mean(values: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
    mean = values.mean(axis=-1)
    with np.errstate(all="ignore"):
        return np.log(mean), values.std(axis=-1, ddof=1) / math.sqrt(values.shape[-1]) / mean


def doubts(logs: sdk.Array, ideal_variance: float, *, may_skew: bool = False) -> list[str]:
    """With a good importance function the log replicates are normal, with `ideal_variance`."""
    if logs.size < _FEW:
        return [f"{logs.size} replicates are too few to judge the importance function or the error"]
    alive = logs[np.isfinite(logs)]
    found = []
    if alive.size < 0.9 * logs.size and ideal_variance < _MAX_LOG_VARIANCE:
        found.append(f"{logs.size - alive.size} of {logs.size} replicates died out")
    if alive.size >= 8 and (variance := alive.var(ddof=1)) > 0:
        skew = ((alive - alive.mean()) ** 3).mean() / variance**1.5
        if variance > _MAX_LOG_VARIANCE or variance > max(_MAX_EXCESS * ideal_variance, _HARMLESS):
            found.append(
                f"the log replicates have a variance of {variance:.2g}, where an ideal "
                f"importance function would give {ideal_variance:.2g}"
            )
        elif not may_skew and skew > max(3.5 * math.sqrt(6 / alive.size), 0.3 / variance**0.5):
            found.append(f"the log replicates have a skew of {skew:.2g}")
    if not found:
        return []
    return [
        f"{' and '.join(found)}. The importance function may be poor, and the estimate too low "
        "with too narrow an interval. Compare -m tilting, give a function of your own with "
        "-m two-stage:importance=expression,expression=..., or make the replicates larger with "
        "-m fixed-successes:successes=2000"
    ]
