"""Estimates from the means of batches, with divisors that are unbiased for independent draws."""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance.spectral import SHORT_MEMORY, checked, geyer

_LEAST_BATCHES = 8


def _length(chains: list[sdk.Array], options: sdk.Options, least: int = 1) -> int:
    shortest, draws = min(chain.size for chain in chains), sum(chain.size for chain in chains)
    if given := options["batch_size"]:
        if not least <= given <= min(shortest, draws // 2):
            raise ssfw.Declined(
                f"batch_size must be from {least} to {min(shortest, draws // 2)} here"
            )
        return int(given)
    wanted = max(geyer(chains).batch_size(), least)
    return max(min(wanted, shortest, draws // _LEAST_BATCHES), 1)


def _apart(chains: list[sdk.Array], length: int, gap: int) -> tuple[float, float]:
    period = length + gap
    rows = [
        np.pad(c, (0, gap))[: (c.size + gap) // period * period].reshape(-1, period) for c in chains
    ]
    means = np.concatenate([each[:, :length].mean(axis=1) for each in rows])
    if means.size < 2:
        raise ssfw.Declined("the batches and their gaps leave fewer than two batches")
    return length * float(means.var(ddof=1)), means.size - 1


def _overlapping(chains: list[sdk.Array], length: int) -> tuple[float, float]:
    sums = [np.concatenate([[0], chain.cumsum()]) for chain in chains]
    means = np.concatenate([each[length:] - each[:-length] for each in sums]) / length
    draws = sum(chain.size for chain in chains)
    value = length * float(means @ means) / means.size * draws / (draws - length)
    return value, (draws / length - 1) * (1.5 if length > 3 else 1)


def _checked(chains: list[sdk.Array], value: float, degrees: float, **options: int) -> sdk.Spread:
    return checked(sdk.Spread(value, degrees, options), chains, 1, SHORT_MEMORY)


def batch_means(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    length = _length(chains, options)
    return _checked(chains, *_apart(chains, length, 0), batch_size=length * size)


def overlapping(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    length = _length(chains, options)
    return _checked(chains, *_overlapping(chains, length), batch_size=length * size)


def spaced(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    length = _length(chains, options)
    gap = options["gap"] or length // 8
    return _checked(chains, *_apart(chains, length, gap), batch_size=length * size, gap=gap * size)


def lugsail(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    length = _length(chains, options, least=3)
    (long, degrees), (short, _) = (_overlapping(chains, n) for n in (length, max(length // 3, 1)))
    return _checked(chains, 2 * long - short, degrees / 3, batch_size=length * size)
