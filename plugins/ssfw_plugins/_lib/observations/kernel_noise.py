"""The density of an observation given its true value, for the kernel of `path-mcmc`."""

# mypy: disable-error-code="empty-body"

from dataclasses import dataclass
from enum import IntEnum
from math import tau
from typing import Final

from ssfw import sdk
from ssfw.kernel import generated, inlined, log_normal

Family = IntEnum("Family", "exact normal other", start=0)
"""Normal noise stands apart, as the samplers change its variance: to infer it, or to soften the
data while they look for a start."""


@dataclass
class KernelNoise:
    """The noise of all columns. Checkpoints hold these fields in this order."""

    family: Final[int]
    variance: float
    """It is that of normal noise, and 0 for the other families."""
    unknown: Final[bool] = False
    """Whether the variance is inferred with the rates."""


def noise_of(question: sdk.Inference, precision: float = 1.0) -> KernelNoise:
    """The question's noise, for a kernel. `precision` counts only if its size is unknown."""
    noise = question.noise
    variance = 1 / precision if noise.unknown else (noise.sd or 0.0) ** 2
    return KernelNoise(Family.__members__.get(noise.family, Family.other), variance, noise.unknown)


def noise_source(question: sdk.Inference) -> str:
    """The source of `noise_log_density`. Normal noise needs none, so it shares that of `exact`."""
    noise = question.noise
    return (sdk.read_noise("exact") if noise.family == "normal" else noise).source()


@generated
def noise_log_density(seen: float, value: float) -> float:
    """The `log_density` of the noise model's record."""


@inlined
def log_observation_density(noise: KernelNoise, seen: float, value: float) -> float:
    """The log density of `seen` given the true `value`. NaN stands for impossible."""
    if noise.family == Family.normal:
        error = seen - value
        return -0.5 * (error * error / noise.variance + log_normal(tau * noise.variance))
    return noise_log_density(seen, value)
