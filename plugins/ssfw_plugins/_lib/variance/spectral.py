"""Sums of autocovariances. Each is a `summaries.Estimate`, whose plugin has the formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance.autoregression import cross_checked

_FIRST_LAGS = 1024  # enough for most chains; more are computed only if the sum has not ended
SHORT_MEMORY = "its window is much longer than the correlation lasts"
# For each lag window: its default length in units of Geyer's (0 takes the batch size), and its
# weight at the fraction u of that length.
_WINDOWS: dict[str, tuple[int, Callable[[sdk.Array], Any]]] = {
    "truncated": (1, lambda u: np.ones_like(u)),
    "tukey": (3, lambda u: (1 + np.cos(np.pi * u)) / 2),
    "parzen": (4, lambda u: np.where(u < 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)),
    "bartlett": (0, lambda u: 1 - u),
}


@dataclass(frozen=True)
class InitialSequence:
    """Geyer's estimate, the lags that it summed, and the mean of |lag| under the covariances."""

    value: float
    lags: int
    mean_lag: float
    draws: int

    def batch_size(self) -> int:
        """1.5 times the size of least squared error, as too small a one is the worse fault."""
        return max(int(1.5 * (self.mean_lag**2 * self.draws) ** (1 / 3)), 1)


def geyer(chains: list[sdk.Array]) -> InitialSequence:
    """Sum pairs of neighbouring autocovariances while they are positive, made monotone."""
    longest, lags = max(chain.size for chain in chains), _FIRST_LAGS
    while True:
        count = max(min(lags, longest) // 2 * 2, 2)
        covariances = sdk.autocovariances(chains, count)
        pairs = covariances[0::2] + covariances[1::2]
        if (pairs <= 0).any() or lags >= longest:
            break
        lags *= 16
    kept = max(int(np.append(pairs <= 0, True).argmax()), 1)
    value = 2 * np.minimum.accumulate(pairs[:kept]).sum() - covariances[0]
    moment = 2 * np.arange(2 * kept) @ covariances[: 2 * kept]
    mean_lag = abs(moment) / max(value, 1e-3 * covariances[0], 1e-300)
    return InitialSequence(
        float(value), 2 * kept - 1, float(mean_lag), sum(chain.size for chain in chains)
    )


def initial_sequence(chains: list[sdk.Array], **_: object) -> sdk.Spread:
    """Geyer's estimate, after filtering out a negative correlation at lag 1."""
    variance = sum(chain @ chain for chain in chains)
    rho = float(sum(chain[1:] @ chain[:-1] for chain in chains) / (variance or 1))
    # Under negative correlation the sum is a small difference of large terms, so take it out.
    rho = rho if rho < -0.05 else 0.0
    found = geyer([c[1:] - rho * c[:-1] for c in chains] if rho else chains)
    degrees = found.draws / (2 * found.lags + 1)
    spread = sdk.Spread(found.value / (1 - rho) ** 2, degrees, {"lags": found.lags})
    return cross_checked(spread, chains, "the chain is reversible, with no faint slow part")


def covariance(chains: list[sdk.Array], window: str, lags: int | None, **_: object) -> sdk.Spread:
    """The sum of the autocovariances under a lag window."""
    stretch, shape = _WINDOWS[window]
    found = geyer(chains)
    lags = lags or (stretch * (found.lags + 2) or found.batch_size())
    lags = min(lags, max(chain.size for chain in chains) - 1)
    covariances = sdk.autocovariances(chains, lags + 1)
    weights = shape(np.arange(lags + 1) / (lags + 1))
    degrees = found.draws / (2 * weights @ weights - 1)
    spread = sdk.Spread(2 * weights @ covariances - covariances[0], degrees, {"lags": lags})
    return cross_checked(spread, chains, SHORT_MEMORY)


def naive(chains: list[sdk.Array], **_: object) -> sdk.Spread:
    """The variance of one draw."""
    draws = sum(chain.size for chain in chains)
    spread = sdk.Spread(sum(float(chain @ chain) for chain in chains) / (draws - 1), draws - 1)
    return cross_checked(spread, chains, "the draws are independent")


def exponential(chains: list[sdk.Array], *, averaged: bool, **_: object) -> sdk.Spread:
    """The sum of autocovariances that are taken to fall geometrically."""
    zero, one, two = sdk.autocovariances(chains, 3)
    # Averaging over each interval changes lag 0, so there the decay is read from lags 1 and 2.
    decay = one / zero
    if averaged:
        decay = max(two / one, 0) if decay > 0.1 else 0
    decay = min(decay, 1 - 1e-12)
    degrees = sum(chain.size for chain in chains) * (1 - decay) / (3 + decay)
    spread = sdk.Spread(zero + 2 * one / (1 - decay), degrees, {"decay": float(decay)})
    return cross_checked(spread, chains, "the autocorrelation is one exponential")
