"""Estimates from the means of batches. Each is a `summaries.Estimate`; its plugin has the formula.

The divisors make them unbiased for independent draws.
"""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance.autoregression import cross_checked
from ssfw_plugins._lib.variance.spectral import SHORT_MEMORY, geyer

Chains = list[sdk.Array]
_LEAST_BATCHES = 8  # by default; fewer would leave the estimate too few degrees of freedom


def _length(chains: Chains, given: int | None, least: int = 1) -> int:
    """The blocks in a batch: as given, or from the mean lag of Geyer's sequence."""
    shortest, draws = min(chain.size for chain in chains), sum(chain.size for chain in chains)
    if given:
        if not least <= given <= (most := min(shortest, draws // 2)):
            raise ssfw.Declined(f"batch_size must be from {least} to {most} here")
        return given
    wanted = max(geyer(chains).batch_size(), least)
    return max(min(wanted, shortest, draws // _LEAST_BATCHES), 1)


def _apart(chains: Chains, length: int, gap: int) -> tuple[float, float]:
    """The estimate from disjoint batches with a gap after each, and its degrees of freedom."""
    period = length + gap
    padded = (np.pad(c, (0, gap))[: (c.size + gap) // period * period] for c in chains)
    means = np.concatenate([each.reshape(-1, period)[:, :length].mean(axis=1) for each in padded])
    if means.size < 2:
        raise ssfw.Declined("the batches and their gaps leave fewer than two batches")
    return length * float(means.var(ddof=1)), means.size - 1


def _overlapping(chains: Chains, length: int) -> tuple[float, float]:
    """The estimate from a batch at every start, and its degrees of freedom."""
    sums = [np.concatenate([[0], chain.cumsum()]) for chain in chains]
    means = np.concatenate([each[length:] - each[:-length] for each in sums]) / length
    draws = sum(chain.size for chain in chains)
    value = length * float(means @ means) / means.size * draws / (draws - length)
    return value, (draws / length - 1) * (1.5 if length > 3 else 1)


def _checked(chains: Chains, value: float, degrees: float, **options: int) -> sdk.Spread:
    return cross_checked(sdk.Spread(value, degrees, options), chains, SHORT_MEMORY)


def batch_means(chains: Chains, block: int, batch_size: int | None, **_: object) -> sdk.Spread:
    length = _length(chains, batch_size)
    return _checked(chains, *_apart(chains, length, 0), batch_size=length * block)


def overlapping(chains: Chains, block: int, batch_size: int | None, **_: object) -> sdk.Spread:
    length = _length(chains, batch_size)
    return _checked(chains, *_overlapping(chains, length), batch_size=length * block)


def spaced(
    chains: Chains, block: int, batch_size: int | None, gap: int | None, **_: object
) -> sdk.Spread:
    length = _length(chains, batch_size)
    gap = gap or length // 8
    value, degrees = _apart(chains, length, gap)
    return _checked(chains, value, degrees, batch_size=length * block, gap=gap * block)


def lugsail(chains: Chains, block: int, batch_size: int | None, **_: object) -> sdk.Spread:
    length = _length(chains, batch_size, least=3)
    long, degrees = _overlapping(chains, length)
    short = _overlapping(chains, max(length // 3, 1))[0]
    return _checked(chains, 2 * long - short, degrees / 3, batch_size=length * block)
