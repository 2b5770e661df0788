"""Confidence intervals for a mean of skewed replicates, and diagnostics of those replicates."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

import ssfw
from ssfw import sdk

_RESAMPLES = 2000  # leaves 50 beyond each 2.5% quantile
_MAX_RESAMPLED = 2000  # replicates; with more, Student's interval is as good and far cheaper
_MAX_LOG_VARIANCE = 1.0  # past this, a few of the lognormal replicates carry their mean
_MAX_VARIANCE_RATIO = 6.0  # to the ideal; trades false alarms against missed ones
_HARMLESS_VARIANCE = 0.5  # of the logs; at this the bootstrap still covers
_MIN_REPLICATES = 10  # for their variance and skewness to say anything
_MAX_SKEW_TERM = 0.06  # keeps the cube root's argument positive at 95%
_MAX_PIVOT = 50  # stands for the infinite pivot of a resample whose values are all equal
_ADVICE = (
    "The importance function may be poor, and the estimate too low with too narrow an interval. "
    "Compare -m tilting, give a function of your own with "
    "-m two-stage:importance=expression,expression=..., or make the replicates larger with "
    "-m fixed-successes:successes=2000"
)


def log_interval(values: sdk.Array, seed: int) -> tuple[float, float]:
    """A 95% interval for the log of the mean, by the bootstrap-t (Efron and Tibshirani 1993).

    With m the mean of the values and s its standard error, the pivot is (log m* - log m) / (s* /
    m*) over resamples. The interval is log m - q s / m, for q at the pivot's 97.5% and 2.5%
    quantiles.
    """
    centre, spread = _log_mean(values)
    low, high = special.stdtrit(values.size - 1, [0.025, 0.975])
    if values.size <= _MAX_RESAMPLED and spread > 0:
        picks = np.random.default_rng(seed).integers(values.size, size=(_RESAMPLES, values.size))
        centres, spreads = _log_mean(values[picks])
        with np.errstate(all="ignore"):
            pivots = np.nan_to_num((centres - centre) / spreads, nan=-_MAX_PIVOT, posinf=_MAX_PIVOT)
        # With few replicates the bootstrap alone is too narrow, so Student's t is the least.
        low = min(low, np.quantile(np.maximum(pivots, -_MAX_PIVOT), 0.025))
        high = max(high, np.quantile(pivots, 0.975))
    return float(centre - high * spread), float(centre - low * spread)


def skewed_interval(average: sdk.Average) -> tuple[float, float]:
    """Student's interval for the mean, corrected for skewness (Willink 2005).

    Each t quantile becomes ((1 + 6 a (t - a))^(1/3) - 1) / (2 a), with a = skewness / (6 sqrt(n)).
    """
    if not average.sd > 0:
        return float(average.mean), float(average.mean)
    ends = np.array([1, -1]) * average.half_width / average.stderr
    a = np.clip(
        average.skewness / (6 * math.sqrt(average.samples)), -_MAX_SKEW_TERM, _MAX_SKEW_TERM
    )
    if abs(a) > 1e-6:
        ends = (np.cbrt(1 + 6 * a * (ends - a)) - 1) / (2 * a)
    low, high = average.mean - ends * average.stderr
    return float(low), float(high)


def _log_mean(values: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
    """The log of the mean along the last axis, and its standard error by the delta method."""
    mean = values.mean(axis=-1)
    with np.errstate(all="ignore"):
        return np.log(mean), values.std(axis=-1, ddof=1) / math.sqrt(values.shape[-1]) / mean


def replicate_warnings(
    logs: sdk.Array, ideal_variance: float, *, may_skew: bool = False
) -> list[ssfw.Diagnostic]:
    """A warning if the log replicates are far from normal with `ideal_variance`.

    They are near that under a good importance function. With `may_skew`, skewness is not tested.
    """
    if logs.size < _MIN_REPLICATES:
        cause = f"{logs.size} replicates are too few to judge the importance function or the error"
        return [sdk.warning("few-samples", cause)]
    alive = logs[np.isfinite(logs)]
    found = []
    if alive.size < 0.9 * logs.size and ideal_variance < _MAX_LOG_VARIANCE:
        found.append(f"{logs.size - alive.size} of {logs.size} replicates died out")
    if alive.size >= 8 and (variance := alive.var(ddof=1)) > 0:
        skew = ((alive - alive.mean()) ** 3).mean() / variance**1.5
        if variance > _MAX_LOG_VARIANCE or variance > max(
            _MAX_VARIANCE_RATIO * ideal_variance, _HARMLESS_VARIANCE
        ):
            found.append(
                f"the log replicates have a variance of {variance:.2g}, where an ideal "
                f"importance function would give {ideal_variance:.2g}"
            )
        # The skewness must be significant, at 3.5 standard errors, and large enough to matter.
        elif not may_skew and skew > max(3.5 * math.sqrt(6 / alive.size), 0.3 / variance**0.5):
            found.append(f"the log replicates have a skew of {skew:.2g}")
    return [sdk.warning("poor-levels", f"{' and '.join(found)}.", _ADVICE)] if found else []
