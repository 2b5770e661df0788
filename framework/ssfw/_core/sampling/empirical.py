"""Empirical distributions in bounded memory, and quantiles with distribution-free intervals."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssfw._core.sampling.paths import Array

# The bins of all the distributions together, which bounds the memory, and the range for one.
_ALL_BINS = 2**20
_FEWEST_BINS, _MOST_BINS = 2**9, 2**16
_LOOSE_BINS = 2**15  # so few are left unsorted until they are read, which spares small batches
_BARS = 40
_UNSHOWN = 5e-4  # of the weight, at each end of a histogram


@dataclass(frozen=True)
class Law:
    """An empirical distribution: weighted values in bins, as [..., bin].

    Each distinct value has a bin of its own while there is room. After that, values share a bin if
    they differ only in their last `dropped` bits. A bin knows its least and greatest value, so
    bounds on a quantile stay true. The bins do not depend on how the values were batched.
    """

    lows: Array
    """The least value in each bin. An empty bin holds infinity."""
    highs: Array
    """The greatest value in each bin."""
    weights: Array
    """The total weight in each bin."""
    dropped: NDArray[np.int64]
    """For each distribution, how many low bits its binning ignores."""

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> Law:
        """Make the empirical distribution of samples.

        Args:
            values: Finite values, with the sample as the last axis. There is a distribution for
                each place on the other axes.
            weights: Their weights; by default 1 each.

        Returns:
            The distribution.
        """
        values, dropped = values + 0.0, np.zeros(values.shape[:-1], np.int64)  # -0.0 is 0.0
        if weights is None:
            values.sort()
        weights = np.ones(values.shape) * (1.0 if weights is None else weights)
        return cls(values, values, weights, dropped)._bounded()

    def merged(self, other: Law) -> Law:
        """The distribution of its values together with those of `other`."""
        pairs = (self.lows, other.lows), (self.highs, other.highs), (self.weights, other.weights)
        lows, highs, weights = (np.concatenate(pair, axis=-1) for pair in pairs)
        return Law(lows, highs, weights, np.maximum(self.dropped, other.dropped))._bounded()

    def _bounded(self) -> Law:
        return self if self.lows.size <= _LOOSE_BINS else self._ordered

    @cached_property
    def _ordered(self) -> Law:
        order = self.lows.argsort(axis=-1, kind="stable")  # which merges ordered runs in one pass
        lows, highs, weights = (
            np.take_along_axis(each, order, -1) for each in (self.lows, self.highs, self.weights)
        )
        return _binned(lows, highs, weights, self.dropped)

    def reaching(self, weight: float) -> tuple[Array, Array, Array]:
        """Invert the cumulative weight.

        Args:
            weight: The total weight that must lie at or below the value.

        Returns:
            The least such value, and a lower and an upper bound on it. The three differ only in a
            shared bin. Beyond the values, they are infinite.
        """
        ordered = self._ordered
        through = ordered.weights.cumsum(axis=-1)
        beyond = through[..., -1] < weight
        place = (through >= weight).argmax(axis=-1)[..., None]
        low, high, own, end = (
            np.take_along_axis(each, place, -1)[..., 0]
            for each in (ordered.lows, ordered.highs, ordered.weights, through)
        )
        with np.errstate(all="ignore"):
            value = np.where(high > low, high - (high - low) * (end - weight) / own, low)
        value = np.where((low == low.round()) & (high == high.round()), value.round(), value)
        value, low, high = (
            np.where(weight <= 0, -np.inf, np.where(beyond, np.inf, each))
            for each in (value, low, high)
        )
        return value, low, high

    def quantile(self, level: float) -> tuple[Array, Array, Array]:
        """Estimate a quantile from independent samples.

        Args:
            level: The quantile's level, between 0 and 1.

        Returns:
            The estimate, and the ends of its 95% interval. The ends are order statistics, which
            cover at least that often for any distribution.
        """
        count = round(self.weights.sum(axis=-1).max())
        first, last = _covering_ranks(count, level)
        estimate = self.reaching(math.ceil(count * level * (1 - 1e-14)))[0]
        return estimate, self.reaching(first)[1], self.reaching(last)[2]

    def histogram(self, index: Any) -> list[list[float]]:
        """The edges and probabilities of a few bars for the distribution at `index`, less its
        tails.
        """
        ordered = self._ordered
        used = ordered.weights[index] > 0
        values = ordered.lows[index][used] / 2 + ordered.highs[index][used] / 2
        fractions = ordered.weights[index][used] / ordered.weights[index][used].sum()
        low, high = values[np.searchsorted(fractions.cumsum(), [_UNSHOWN, 1 - _UNSHOWN])]
        width = (high - low) / _BARS or 1.0
        if high == low or (ordered.lows[index][used] % 1 == 0).all():
            width = math.ceil(width)
            edges = low - 0.5 + width * np.arange((high - low) // width + 2)
        else:
            edges = np.linspace(low, high, _BARS + 1)
        return [edges.tolist(), np.histogram(values, edges, weights=fractions)[0].tolist()]


def _binned(lows: Array, highs: Array, weights: Array, dropped: NDArray[np.int64]) -> Law:
    """Join the neighbours that share a bin, dropping as few bits as will make them fit."""
    shape, cells = dropped.shape, dropped.size
    room = min(max(_ALL_BINS // cells, _FEWEST_BINS), _MOST_BINS)
    words = np.ascontiguousarray(lows).reshape(cells, -1).view(np.uint64)
    differences = words[:, 1:] ^ words[:, :-1]
    shifts = dropped.reshape(cells, 1).astype(np.uint64)
    if differences.shape[1] >= room:
        crowding = np.partition(differences, -room, axis=-1)[:, -room, None]
        needed = (crowding >> np.arange(64, dtype=np.uint64) > 0).sum(axis=-1, keepdims=True)
        shifts = np.maximum(shifts, np.minimum(needed, 63).astype(np.uint64))
    opens = np.ones(words.shape, bool)
    opens[:, 1:] = differences >> shifts > 0
    counts, firsts = opens.sum(axis=-1), np.flatnonzero(opens)
    filled = np.arange(counts.max()) < counts[:, None]
    columns = []
    for join, column, empty in (
        (np.minimum, lows, np.inf),
        (np.maximum, highs, np.inf),
        (np.add, weights, 0.0),
    ):
        table = np.full(filled.shape, empty)
        table[filled] = join.reduceat(column.ravel(), firsts)
        columns.append(table)
    width = np.isfinite(columns[0]).sum(axis=-1).max()
    lows, highs, weights = (each[:, :width].reshape(*shape, width) for each in columns)
    return Law(lows, highs, weights, shifts.astype(np.int64).reshape(shape))


@lru_cache(maxsize=256)
def _covering_ranks(count: int, level: float) -> tuple[int, int]:
    """The ranks of the order statistics that bound a quantile with 95% confidence.

    The number of samples below the quantile is binomial. A rank of 0 or count + 1 is an open end.
    """
    from scipy.special import betainc

    def at_most(below: int) -> float:
        return float(betainc(count - below, below + 1, 1 - level))

    first, last = (bisect_left(range(count), tail, key=at_most) for tail in (0.025, 0.975))
    return first, last + 1
