"""The law of an observation given its true value. Kernels know the noise only through this."""

from dataclasses import dataclass
from enum import IntEnum
from math import tau
from typing import Final

from ssfw import sdk
from ssfw.kernel import fabs, inf, inlined, lgamma, log, log_normal, select

Family = IntEnum("Family", "exact normal poisson", start=0)
_ROUNDING = 1e-9  # the relative error that an exact observation may have


@dataclass
class Noise:
    family: Final[int]
    variance: float
    """It is that of normal noise, and 0 for the other families."""
    unknown: Final[bool] = False
    """Whether the variance is inferred with the rates."""


def noise_of(question: sdk.Inference, precision: float = 1.0) -> Noise:
    """`precision` counts only where the size of the noise is unknown."""
    noise = question.noise
    variance = 1 / precision if noise.unknown else (noise.sd or 0.0) ** 2
    return Noise(Family[noise.family], variance, noise.unknown)


@inlined
def log_observation_density(noise: Noise, seen: float, value: float) -> float:
    """The log density of observing `seen` where the true value is `value`."""
    if noise.family == Family.normal:
        error = seen - value
        return -0.5 * (error * error / noise.variance + log_normal(tau * noise.variance))
    if noise.family == Family.poisson:
        density = select(seen == 0.0, 0.0, seen * log(value)) - value - lgamma(seen + 1.0)
        return select(value < 0.0, -inf, density)
    return select(fabs(seen - value) <= _ROUNDING * fabs(seen), 0.0, -inf)


@inlined
def assumed_variance(noise: Noise, seen: float) -> float:
    """The variance of the normal error that the guided proposal takes `seen` to have."""
    if noise.family == Family.poisson:
        return select(seen > 1.0, seen, 1.0)
    return noise.variance
