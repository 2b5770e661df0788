"""Convergence diagnostics: R-hat, stuck chains, drift, heavy tails and long memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from ssfw import sdk
from ssfw_plugins._lib.variance import LONG_MEMORY

MIN_ESS = 100  # below this, an estimate of the effective sample size is itself unreliable
MAX_RHAT = 1.01  # as Vehtari and others (2021) advise
NOT_MIXED = sdk.warning("not-mixed", f"the chains disagree: R-hat is above {MAX_RHAT}")
_MAX_DRIFT = 5.0  # standard errors; high, as each quantity and chain is tested three times
_HARMLESS_SHIFT = 0.5  # standard errors of the mean; a 95% interval then still covers 92%
_BATCHES = 20  # in each half of a chain, for the test of drift
_NEIGHBOURS = 4  # batches that are pooled, as one burst may span them
_FEW_EXTREMES = 8  # a tail is heavy if in effect fewer draws than this carry the variance
_ENOUGH_FOR_TAILS = 500  # draws; in fewer, a light tail could fail that test
_FREQUENCIES = 32  # the lowest ones, from which d has the standard error 1 / (2 sqrt(32)) or more
_MAX_MEMORY = 0.235  # the largest d that passes: 2.3 standard errors
_SHORT_MEMORY_BIAS = 1200  # the d that short memory shows, times the squared effective size


def rhat(chains: Sequence[sdk.Array]) -> float:
    """Split, rank-normalised R-hat: the larger of bulk and tail (Vehtari and others 2021)."""
    half = min(chain.size for chain in chains) // 2
    if half < 2:
        return math.nan
    halves = np.array([part for chain in chains for part in (chain[:half], chain[-half:])])
    values = []
    for draws in (halves, np.abs(halves - np.median(halves))):
        _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
        ranks = counts.cumsum() - (counts - 1) / 2
        scores = scipy.special.ndtri((ranks - 0.375) / (draws.size + 0.25))[places]
        within, between = scores.var(axis=1, ddof=1).mean(), scores.mean(axis=1).var(ddof=1)
        values.append(plain_rhat(within, between, half))
    return float(np.fmax(values[0], values[1]))


def plain_rhat(within: float, between: float, length: int) -> float:
    """R-hat from the mean variance within chains of this length, and that of their means."""
    if within <= 0:
        return math.inf if between > 0 else math.nan
    return math.sqrt((length - 1) / length + between / within)


def chain_warnings(blocks: sdk.Blocks, quantity: int, ess: float) -> Iterator[str]:
    """The warnings about one quantity's chains, given its effective sample size."""
    chains = blocks.means(quantity)
    harmless = _harmless_sum(chains)
    for number, chain in enumerate(chains, 1):
        name = f"chain {number}" if len(chains) > 1 else "the chain"
        if chain.size < 4:
            continue
        edges = np.flatnonzero(np.diff(chain, prepend=np.nan, append=np.nan) != 0)
        runs = np.sort(np.diff(edges))
        if runs.size == 1 and len(chains) > 1:
            yield sdk.warning("not-mixed", f"{name} is stuck at one value")
        elif runs.size > 20 and runs[-1] > max(chain.size / 10, 8 * runs[-3]):
            part = runs[-1] / chain.size
            yield sdk.warning("stuck", f"{name} is stuck at one value for {part:.0%} of its length")
        elif _drifts(chain, harmless):
            cause = f"{name} drifts: its start differs from its second half"
            yield sdk.warning("drift", cause, "try --burn-in")
    squares = np.square(np.concatenate(blocks.centred(quantity)))
    if squares.size >= _ENOUGH_FOR_TAILS and squares.sum() ** 2 < _FEW_EXTREMES * (
        squares @ squares
    ):
        yield sdk.warning(
            "heavy-tail",
            "a few extreme draws carry the variance, so the error bar may be too narrow. "
            "If the tail is heavy the variance may be infinite",
            "a longer run will show that",
        )
    if ess >= MIN_ESS and _memory(chains) > _MAX_MEMORY + _SHORT_MEMORY_BIAS / ess**2:
        yield LONG_MEMORY
    if ess < MIN_ESS:
        needed = float(f"{2 * MIN_ESS * blocks.draws / max(ess, 1):.2g}")
        yield sdk.warning(
            "short-run",
            f"too short to trust: the effective sample size is under {MIN_ESS}",
            f"about {needed / blocks.draws:.2g} times the length is needed ({needed:,.0f} draws)",
        )


def excess_noise(blocks: sdk.Blocks, quantity: int, degrees: float) -> float:
    """What bursts and heavy tails add to the relative variance of an asymptotic variance.

    Every estimate of one is much like a mean of squared sums over batches, one for each degree
    of freedom. For a Gaussian series, m such squares would give 2 / m.
    """
    series = np.concatenate(blocks.centred(quantity))
    length = max(int(series.size / degrees), 1)
    squares = np.square(series[: series.size // length * length].reshape(-1, length).sum(axis=1))
    if squares.size < _NEIGHBOURS or not squares.any():
        return 0.0
    # One burst can fill several batches in a row.
    run = _NEIGHBOURS if squares.size >= 4 * _NEIGHBOURS else 1
    means = squares[: squares.size // run * run].reshape(-1, run).mean(axis=1) / squares.mean()
    gaussian = 2 / squares.size * (1 + math.sqrt(8 / means.size))  # with room for its own noise
    return max(float(means.var(ddof=1)) / means.size - gaussian, 0.0)


def _memory(chains: Sequence[sdk.Array]) -> float:
    """The d of a spectrum that goes as frequency^(-2 d) near 0, by the local Whittle likelihood."""
    long = [chain for chain in chains if chain.size >= 16 * _FREQUENCIES]
    power = sum(np.abs(np.fft.rfft(c - c.mean())[1 : _FREQUENCIES + 1]) ** 2 for c in long)
    if not np.any(power):
        return 0.0
    logs, exponents = np.log(np.arange(1, _FREQUENCIES + 1)), np.linspace(0, 1, 101)
    return float(exponents[(np.exp(2 * np.outer(exponents, logs - logs.mean())) @ power).argmin()])


def _late_means(chain: sdk.Array) -> tuple[int, sdk.Array]:
    """The length of a batch, and the means of the batches in the chain's second half."""
    size = chain.size // (2 * _BATCHES)
    return size, chain[-size * _BATCHES :].reshape(_BATCHES, size).mean(axis=1)


def _harmless_sum(chains: Sequence[sdk.Array]) -> float:
    """By how much the sum of all the chains may be off, without harm to their mean."""
    lates = (_late_means(chain) for chain in chains if chain.size >= 2 * _BATCHES)
    variance = sum(2 * _BATCHES * size**2 * late.var(ddof=1) for size, late in lates)
    return _HARMLESS_SHIFT * math.sqrt(variance)


def _drifts(chain: sdk.Array, harmless: float) -> bool:
    """Whether its start differs from its second half, and its sum by more than is `harmless`.

    The error comes from the second half alone, as a drift would inflate any other. The second
    condition spares a short stay in a long tail, where a batch's mean is far from normal.
    """
    if chain.size < 2 * _BATCHES:
        return False
    size, late = _late_means(chain)
    error = late.std(ddof=1)
    return bool(error) and any(
        abs(chain[: size * count].mean() - late.mean())
        > max(_MAX_DRIFT * error * math.sqrt(1 / count + 1 / _BATCHES), harmless / (size * count))
        for count in (1, 4, _BATCHES)
    )
