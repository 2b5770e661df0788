"""The spectrum at 0 of a fitted autoregression (Berk 1974), checked against higher orders.

With the partial autocorrelations r_k, the fit of order p gives v_p = Var(x) times the product of (1
+ r_k) / (1 - r_k) for k up to p. So one Levinson recursion gives a whole ladder of estimates, and
fits to the means of long batches extend it. The lowest fit that no higher one contradicts is taken
(Lepski's rule). Nothing here assumes that the chain is reversible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance import LONG_MEMORY

_MOST_ORDER = 512  # the recursion's time grows with its square; batches reach further back
_MOST_FOR_FIT = 128  # a strict period improves the fit at every order, but not the estimate
_BATCH = 32  # draws in a batch, from one stage of the ladder to the next
_DRAWS_PER_LAG = 12  # at least, or a fit is mostly noise
_CLEAR_RISE = 2.9  # standard errors by which a higher order must exceed a fit, to contradict it
_CLEAR_FALL = 3.6  # the same for falling short; larger, as too low an estimate is the worse fault
_CLEAR_GAP = 4.0  # standard errors; high, as every quantity of every other method is tested
_FAINT = 0.75  # standard errors of a fit that looks back the root of the length
_PENALTY = 2.5  # for each order; Akaike's is 2, which takes too high an order more often
# 1, 2, 3, 4, 6, 8, 12 and so on: few enough to keep the multiple tests in check
_ORDERS = sorted({1, *(factor * 2**power for factor in (2, 3) for power in range(9))})


@dataclass(frozen=True)
class _Fit:
    """A fit that looks back `lags` draws: the log of its estimate, and that log's variance."""

    lags: int
    log: float
    variance: float


def _partial_correlations(covariances: sdk.Array) -> sdk.Array:
    """The partial autocorrelations from lag 1 on, by the Levinson-Durbin recursion."""
    found = np.zeros(covariances.size - 1)
    coefficients, error = np.zeros(found.size), covariances[0]
    for k in range(found.size):
        if error <= 1e-13 * covariances[0]:  # the past predicts it exactly
            break
        past = coefficients[:k]
        step = (covariances[k + 1] - past @ covariances[k:0:-1]) / error
        found[k] = coefficients[k] = step = min(max(step, -1 + 1e-12), 1 - 1e-12)
        past -= step * past[::-1]
        error *= 1 - step * step
    return found


def _stage(chains: list[sdk.Array], batch: int) -> tuple[list[_Fit], int]:
    """The fits to means of `batch` draws, and the lags that the information criterion prefers."""
    count, longest = sum(chain.size for chain in chains), max(chain.size for chain in chains)
    most = max(min(_MOST_ORDER, count // _DRAWS_PER_LAG, longest // 3), 1)
    covariances = sdk.autocovariances(chains, most + 1)
    if not covariances[0] > 0:
        return [], 0
    partial = _partial_correlations(covariances)
    logs = math.log(batch * covariances[0]) + np.append(0, 2 * np.arctanh(partial).cumsum())
    # Var(log v_p) = (2 + 4 v_p sum of 1 / v_k for k < p) / n, by the delta method.
    variances = (2 + 4 * np.exp(logs[1:] + np.logaddexp.accumulate(-logs[:-1]))) / count
    # Centring and least squares bias each log downward, by about 3/4 of its variance.
    logs = logs[1:] + 0.75 * np.minimum(variances - 2 / count, 1)
    criteria = (count * np.log1p(-(partial**2)) + _PENALTY).cumsum()
    least = 1 if batch == 1 else _MOST_ORDER // _BATCH + 1
    orders = [order for order in _ORDERS if least <= order <= most]
    stage = [_Fit(p * batch, float(logs[p - 1]), float(variances[p - 1])) for p in orders]
    return stage, batch * (int(criteria.argmin()) + 1)


def _stages(chains: list[sdk.Array]) -> Iterator[tuple[list[_Fit], int]]:
    batch = 1
    while chains and (found := _stage(chains, batch))[0]:
        yield found
        batch *= _BATCH
        whole = (chain[: chain.size // _BATCH * _BATCH] for chain in chains)
        chains = [chain.reshape(-1, _BATCH).mean(axis=1) for chain in whole if chain.size]


def _contradicts(higher: _Fit, fit: _Fit, draws: int) -> bool:
    """Whether a fit of higher order differs from `fit` by more than noise explains."""
    noise = max(higher.variance - fit.variance, 4 * (higher.lags - fit.lags) / draws)
    change = higher.log - fit.log
    # The log of a chi-square has a long lower tail, and its cube root has none.
    change = 3 * math.expm1(change / 3) if change < 0 else change
    return not -_CLEAR_FALL < change / math.sqrt(noise) < _CLEAR_RISE


def _ceiling(fit: _Fit, far: _Fit) -> float:
    """The factor that a slow part may add to `fit`, if it is too faint to contradict it."""
    noise = math.sqrt(max(far.variance - fit.variance, 0))
    return math.exp(max(far.log - fit.log, 0) * (noise > 0) + _FAINT * noise)


def autoregression(chains: list[sdk.Array], **_: object) -> sdk.Spread:
    """The asymptotic variance of centred chains, with a warning if it grows with the order."""
    draws, stages = sum(chain.size for chain in chains), [*_stages(chains)]
    if not stages:
        return sdk.Spread(0.0, 1.0)
    ladder = [fit for stage, _ in stages for fit in stage]
    variance = sum(float(chain @ chain) for chain in chains) / draws

    def first(lags: float) -> _Fit:
        return next((fit for fit in ladder if fit.lags >= lags), ladder[-1])

    # Looking back for a correlation time adds little noise, and removes most of a misfit's bias.
    covering = next((r for r in ladder if 2 * r.lags * variance >= math.exp(r.log)), ladder[-1])
    lowest = first(max(covering.lags, min(2 * stages[0][1] - 1, _MOST_FOR_FIT)))
    above = ladder[ladder.index(lowest) :]
    fit = next(
        each
        for place, each in enumerate(above)
        if not any(_contradicts(higher, each, draws) for higher in above[place + 1 :])
    )
    if fit is not lowest:  # its bias may be just too small to see
        fit = first(3 * fit.lags)
    growing = fit is not lowest and (
        first(4 * fit.lags).log > first(fit.lags / 4).log + math.log(2.5)
        or (fit.lags > draws / 75 and fit.log > first(fit.lags / 8).log + math.log(1.5))
    )
    options, warnings = {"lags": fit.lags}, (LONG_MEMORY,) if growing else ()
    ceiling = _ceiling(fit, first(math.sqrt(draws)))
    return sdk.Spread(math.exp(fit.log), 2 / fit.variance, options, warnings, ceiling=ceiling)


def cross_checked(
    spread: sdk.Spread, chains: list[sdk.Array], assumption: str, block: int = 1
) -> sdk.Spread:
    """Another method's `spread`, with a warning if autoregression clearly contradicts it.

    `chains` are centred means of `block` draws, and `assumption` is what that method rests on.
    """
    free = autoregression(chains)
    if not (spread.value > 0 and free.value > 0):
        return spread
    ratio = free.value * block / spread.value
    if abs(np.log(ratio)) < max(_CLEAR_GAP * np.sqrt(2 / free.degrees + 2 / spread.degrees), 0.1):
        return spread
    found = f"autoregression gives {ratio:.2g} times this variance"
    cause = f"it assumes that {assumption}, which seems false: {found}"
    return replace(spread, warnings=(*spread.warnings, sdk.warning("disagreement", cause)))
