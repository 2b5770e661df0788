"""Which intervals hold with few samples, and which have only rounding in them.

Where the control takes out most of the noise, what is left is the product of two nearly normal
factors. That has a high kurtosis, which alone would raise a warning. But it is symmetric, and it
is skewness that spoils Student's interval: it costs about skewness^2 / (4 n) of the coverage.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ssfw import sdk

# The evidence that the noise is near normal. Less would let skewed samples pass without a warning.
_LEAST_SAMPLES = 8
_LINEAR_GAIN = 10  # on the quantity's mean, so that 90% of its variance is linear
_LINEAR_EVIDENCE = 600  # that gain times the number of samples
_MOST_SQUARED_SKEWNESS = 0.7  # for each sample; one lone outlier gives nearly 1
_NORMAL_FIRINGS = 40  # of the parameter's reactions, in all the paths

_ENOUGH_TO_CHOOSE = 256  # samples, for the choice between the two means
_CLEARLY = 0.98  # the ratio of their standard deviations, below which the plain one is taken
_ROUNDING = 1e-10  # relative, in the sums that make a sample


def gain(average: sdk.Average, plain: sdk.Average) -> Any:
    """The variance without the control variate, over that with it."""
    with np.errstate(all="ignore"):
        return np.square(np.divide(plain.sd, np.fmax(average.sd, _ROUNDING * plain.sd)))


def better(average: sdk.Average, plain: sdk.Average) -> sdk.Average:
    """Each mean with the control variate, or without it where that is clearly the better.

    A pilot can miss the rare paths on which the linear guess goes far wrong. Both means are
    unbiased, and with this many samples the choice between them adds no bias to speak of.
    """
    if average.samples < _ENOUGH_TO_CHOOSE:
        return average
    worse = plain.sd < _CLEARLY * average.sd
    figures = ("mean", "sd", "effective", "skewness")
    return replace(
        average, **{n: np.where(worse, getattr(plain, n), getattr(average, n)) for n in figures}
    )


def assessed(
    average: sdk.Average, plain: sdk.Average, linearity: Any, firings: Any, affine: Any
) -> sdk.Average:
    """`average`, with infinitely many effective samples wherever its noise is near normal.

    A few samples tell little of their own skewness, so the gain on the quantity's mean, its
    `linearity`, and the number of firings must also show that the noise is near normal.
    """
    if not (count := average.samples):
        return average
    linear = linearity >= max(_LINEAR_GAIN, _LINEAR_EVIDENCE / count)
    symmetric = np.square(average.skewness) < _MOST_SQUARED_SKEWNESS * count
    near_normal = linear & symmetric & (firings >= _NORMAL_FIRINGS)
    rounding = _ROUNDING * np.fmax(np.abs(average.mean), plain.sd)
    exact = (average.sd <= rounding) & (plain.sd > 0)
    # Unless the model is linear, samples that agree may only have missed a rare outcome.
    sd = np.where(exact, affine * rounding * np.sqrt(count), average.sd)
    effective = np.where(
        exact | (near_normal & (count >= _LEAST_SAMPLES)), np.inf, average.effective
    )
    return replace(average, sd=sd, effective=effective)
