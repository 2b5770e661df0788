"""The spectrum at 0 of a fitted autoregression, checked against fits that look further back.

With the partial autocorrelations r_k, the fit of order p gives Var(x) times the product of
(1 + r_k) / (1 - r_k) for k up to p. So one Levinson recursion gives a whole ladder of estimates,
and fits to the means of long batches extend it. The lowest rung that no higher one contradicts
is taken (Lepski's rule). Nothing here assumes that the chain is reversible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance import SLOW_TO_FADE

_MOST_ORDER = 512
_MOST_FOR_FIT = 128  # a strict period improves the fit at every order, but not the estimate
_BATCH = 32  # draws in a batch, from one stage of the ladder to the next
_LEAST_REACHES = 12  # in the series
_CLEAR_RISE, _CLEAR_FALL = 2.9, 3.6  # standard errors; too low an estimate is the worse fault
_FAINT = 0.75  # standard errors of a fit that looks back the root of the length
_PENALTY = 2.5  # for each order; Akaike's is 2
_ORDERS = sorted({1, *(factor * 2**power for factor in (2, 3) for power in range(9))})


@dataclass(frozen=True)
class _Rung:
    """A fit that looks back `reach` draws: the log of its estimate, and that log's variance."""

    reach: int
    log: float
    variance: float


def _partial_correlations(covariances: sdk.Array) -> sdk.Array:
    """By the Levinson-Durbin recursion."""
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


def _stage(chains: list[sdk.Array], batch: int) -> tuple[list[_Rung], int]:
    """The rungs from means of `batch` draws, and the reach that their fit asks for."""
    count, longest = sum(chain.size for chain in chains), max(chain.size for chain in chains)
    most = max(min(_MOST_ORDER, count // _LEAST_REACHES, longest // 3), 1)
    covariances = sdk.autocovariances(chains, most + 1)
    if not covariances[0] > 0:
        return [], 0
    partial = _partial_correlations(covariances)
    logs = math.log(batch * covariances[0]) + np.append(0, 2 * np.arctanh(partial).cumsum())
    # Var(log v_p) = (2 + 4 v_p sum of 1 / v_k for k < p) / n, by the delta method.
    variances = (2 + 4 * np.exp(logs[1:] + np.logaddexp.accumulate(-logs[:-1]))) / count
    # Centring and least squares bias each log downward, by about 3/4 of its variance.
    logs = logs[1:] + 0.75 * np.minimum(variances - 2 / count, 1)
    fits = (count * np.log1p(-(partial**2)) + _PENALTY).cumsum()
    least = 1 if batch == 1 else _MOST_ORDER // _BATCH + 1
    orders = [order for order in _ORDERS if least <= order <= most]
    rungs = [_Rung(p * batch, float(logs[p - 1]), float(variances[p - 1])) for p in orders]
    return rungs, batch * (int(fits.argmin()) + 1)


def _stages(chains: list[sdk.Array]) -> Iterator[tuple[list[_Rung], int]]:
    batch = 1
    while chains and (found := _stage(chains, batch))[0]:
        yield found
        batch *= _BATCH
        whole = (chain[: chain.size // _BATCH * _BATCH] for chain in chains)
        chains = [chain.reshape(-1, _BATCH).mean(axis=1) for chain in whole if chain.size]


def _contradicts(higher: _Rung, rung: _Rung, draws: int) -> bool:
    noise = max(higher.variance - rung.variance, 4 * (higher.reach - rung.reach) / draws)
    change = higher.log - rung.log
    # The log of a chi-square has a long lower tail, and its cube root has none.
    change = 3 * math.expm1(change / 3) if change < 0 else change
    return not -_CLEAR_FALL < change / math.sqrt(noise) < _CLEAR_RISE


def _ceiling(rung: _Rung, far: _Rung) -> float:
    """A slow part that is too faint to contradict the rung can still add this factor to it."""
    noise = math.sqrt(max(far.variance - rung.variance, 0))
    return math.exp(max(far.log - rung.log, 0) * (noise > 0) + _FAINT * noise)


def autoregression(chains: list[sdk.Array], *_: object) -> sdk.Spread:
    draws, stages = sum(chain.size for chain in chains), [*_stages(chains)]
    if not stages:
        return sdk.Spread(0.0, 1.0)
    ladder = [rung for rungs, _ in stages for rung in rungs]
    variance = sum(float(chain @ chain) for chain in chains) / draws

    def first(reach: float) -> _Rung:
        return next((rung for rung in ladder if rung.reach >= reach), ladder[-1])

    # Looking back for a correlation time adds little noise, and removes most of a misfit's bias.
    timely = next((r for r in ladder if 2 * r.reach * variance >= math.exp(r.log)), ladder[-1])
    lowest = first(max(timely.reach, min(2 * stages[0][1] - 1, _MOST_FOR_FIT)))
    above = ladder[ladder.index(lowest) :]
    rung = next(
        each
        for place, each in enumerate(above)
        if not any(_contradicts(higher, each, draws) for higher in above[place + 1 :])
    )
    if rung is not lowest:  # its bias may be just too small to see
        rung = first(3 * rung.reach)
    growing = rung is not lowest and (
        first(4 * rung.reach).log > first(rung.reach / 4).log + math.log(2.5)
        or (rung.reach > draws / 75 and rung.log > first(rung.reach / 8).log + math.log(1.5))
    )
    options, warnings = {"lags": rung.reach}, (SLOW_TO_FADE,) * growing
    ceiling = _ceiling(rung, first(math.sqrt(draws)))
    return sdk.Spread(math.exp(rung.log), 2 / rung.variance, options, warnings, ceiling=ceiling)
