"""Estimates that sum autocovariances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance.autoregression import autoregression

_FIRST_LAGS = 1024
SHORT_MEMORY = "its window is much longer than the correlation lasts"
_CLEAR = 4.0  # standard errors
_WINDOWS: dict[str, tuple[int, Callable[[sdk.Array], Any]]] = {
    "truncated": (1, lambda u: np.ones_like(u)),
    "tukey": (3, lambda u: (1 + np.cos(np.pi * u)) / 2),
    "parzen": (4, lambda u: np.where(u < 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)),
    "bartlett": (0, lambda u: 1 - u),
}


@dataclass(frozen=True)
class Sequence:
    """Geyer's estimate, the lags that it summed, and the mean of |lag| under the covariances."""

    value: float
    lags: int
    reach: float
    draws: int

    @property
    def degrees(self) -> float:
        return self.draws / (2 * self.lags + 1)

    def batch_size(self) -> int:
        """1.5 times the size of least squared error, as too small a one is the worse fault."""
        return max(int(1.5 * (self.reach**2 * self.draws) ** (1 / 3)), 1)


def geyer(chains: list[sdk.Array]) -> Sequence:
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
    reach = abs(moment) / max(value, 1e-3 * covariances[0], 1e-300)
    return Sequence(float(value), 2 * kept - 1, float(reach), sum(chain.size for chain in chains))


def initial_sequence(chains: list[sdk.Array], *_: object) -> sdk.Spread:
    variance = sum(chain @ chain for chain in chains)
    slope = float(sum(chain[1:] @ chain[:-1] for chain in chains) / (variance or 1))
    # Under negative correlation the sum is a small difference of large terms, so take it out.
    slope = slope if slope < -0.05 else 0.0
    found = geyer([c[1:] - slope * c[:-1] for c in chains] if slope else chains)
    spread = sdk.Spread(found.value / (1 - slope) ** 2, found.degrees, {"lags": found.lags})
    return checked(spread, chains, 1, "the chain is reversible, with no faint slow part")


def covariance(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    stretch, shape = _WINDOWS[options["window"]]
    found = geyer(chains)
    lags = options["lags"] or (stretch * (found.lags + 2) or found.batch_size())
    lags = min(lags, max(chain.size for chain in chains) - 1)
    covariances = sdk.autocovariances(chains, lags + 1)
    weights = shape(np.arange(lags + 1) / (lags + 1))
    degrees = found.draws / (2 * weights @ weights - 1)
    spread = sdk.Spread(2 * weights @ covariances - covariances[0], degrees, {"lags": lags})
    return checked(spread, chains, 1, SHORT_MEMORY)


def naive(chains: list[sdk.Array], *_: object) -> sdk.Spread:
    draws = sum(chain.size for chain in chains)
    spread = sdk.Spread(sum(float(chain @ chain) for chain in chains) / (draws - 1), draws - 1)
    return checked(spread, chains, 1, "the draws are independent")


def exponential(
    chains: list[sdk.Array], size: int, question: sdk.Series, options: sdk.Options
) -> sdk.Spread:
    zero, one, two = sdk.autocovariances(chains, 3)
    # Averaging over each interval changes lag 0, so there the decay is read from lags 1 and 2.
    decay = one / zero
    if question.averaged:
        decay = max(two / one, 0) if decay > 0.1 else 0
    decay = min(decay, 1 - 1e-12)
    degrees = sum(chain.size for chain in chains) * (1 - decay) / (3 + decay)
    spread = sdk.Spread(zero + 2 * one / (1 - decay), degrees, {"decay": float(decay)})
    return checked(spread, chains, 1, "the autocorrelation is one exponential")


def checked(spread: sdk.Spread, chains: list[sdk.Array], size: int, assumption: str) -> sdk.Spread:
    """Warn if an estimate that assumes nothing, from blocks of `size` draws, clearly differs."""
    free = autoregression(chains)
    if not (spread.value > 0 and free.value > 0):
        return spread
    ratio = free.value * size / spread.value
    if abs(np.log(ratio)) < max(_CLEAR * np.sqrt(2 / free.degrees + 2 / spread.degrees), 0.1):
        return spread
    warning = sdk.warning(
        "disagreement",
        f"it assumes that {assumption}, which seems false: autoregression "
        f"gives {ratio:.2g} times this variance",
    )
    return replace(spread, warnings=(*spread.warnings, warning))
