"""The law of an observation given its true value. Kernels know the noise only through this."""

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
    return Noise(Family.__members__.get(noise.family, Family.other), variance, noise.unknown)


def noise_source(question: sdk.Inference) -> str:
    """Normal noise uses none of it, and so shares its kernels with exact observations."""
    return (
        sdk.read_noise("exact") if question.noise.family == "normal" else question.noise
    ).source()


@generated
def noise_log_density(seen: float, value: float) -> float:
    """That of the noise model's record."""


@inlined
def log_observation_density(noise: Noise, seen: float, value: float) -> float:
    """Of observing `seen` where the true value is `value`. It may be NaN if that is impossible."""
    if noise.family == Family.normal:
        error = seen - value
        return -0.5 * (error * error / noise.variance + log_normal(tau * noise.variance))
    return noise_log_density(seen, value)
