"""What variance methods are fed, what they give back, and a sketch of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy

from ssfw._core.sampling.context import Context
from ssfw._core.sampling.paths import Array

MAX_BLOCKS = 2**15


@dataclass(frozen=True)
class Chunk:
    """The next draws of one chain, each array as [column, draw].

    `levels` are the quantities at each draw, and `values` their time averages until the next
    draw; the two differ only for a model that moves between draws. Both are shifted and scaled
    to about 1. `states` are the variables, as they are.
    """

    chain: int
    values: Array
    levels: Array
    states: Array


@dataclass(frozen=True)
class Spread:
    """The limit of n Var(mean of n `values`) for one quantity, with its degrees of freedom."""

    value: float
    degrees: float
    options: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    solution: tuple[Array, Array] | None = None
    """Points of the first variable, and the Poisson equation's solution there."""
    ceiling: float = 1.0
    """The interval reaches at least this multiple of `value`: what the series cannot rule out."""


class Blocks:
    """Means over blocks of `size` draws in each chain. The size doubles to bound their number."""

    def __init__(self, quantities: int, limit: float = MAX_BLOCKS) -> None:
        self.size = 1
        self.draws = 0
        self._limit, self._quantities = limit, quantities
        self._sums: dict[int, list[Array]] = {}
        self._open: dict[int, tuple[Array, int]] = {}

    def feed(self, chain: int, values: Array) -> None:
        self.draws += values.shape[1]
        sums = self._sums.setdefault(chain, [np.zeros((self._quantities, 0))])
        partial, filled = self._open.get(chain, (np.zeros(self._quantities), 0))
        head = min(-filled % self.size, values.shape[1])
        partial, filled = partial + values[:, :head].sum(axis=1), filled + head
        if filled == self.size:
            sums.append(partial[:, None])
            partial, filled = 0 * partial, 0
        whole = (values.shape[1] - head) // self.size
        body, rest = np.split(values[:, head:], [whole * self.size], axis=1)
        sums.append(body.reshape(self._quantities, whole, self.size).sum(axis=-1))
        self._open[chain] = partial + rest.sum(axis=1), filled + rest.shape[1]
        if len(sums) > 64:
            sums[:] = [np.concatenate(sums, axis=1)]
        while sum(part.shape[1] for part in self._sums[chain]) > self._limit:
            self._double()

    def means(self, quantity: int) -> list[Array]:
        """Of each chain's whole blocks."""
        return [
            np.concatenate([p[quantity] for p in parts]) / self.size
            for parts in self._sums.values()
        ]

    def centred(self, quantity: int) -> list[Array]:
        """As `means`, less the mean of all chains, so that their differences count as variance."""
        chains = [chain for chain in self.means(quantity) if chain.size]
        mean = sum(chain.sum() for chain in chains) / sum(chain.size for chain in chains)
        return [chain - mean for chain in chains]

    def _double(self) -> None:
        for chain, parts in self._sums.items():
            sums = np.concatenate(parts, axis=1)
            even = sums.shape[1] // 2 * 2
            parts[:] = [sums[:, 0:even:2] + sums[:, 1:even:2]]
            if even < sums.shape[1]:
                partial, filled = self._open[chain]
                self._open[chain] = partial + sums[:, -1], filled + self.size
        self.size *= 2


def autocovariances(chains: Sequence[Array], lags: int) -> Array:
    """At lags 0 to `lags` - 1, of chains that are centred, with the divisor n.

    The FFT works on pieces about `lags` long, which costs n log(lags) and stays in the cache.
    """
    piece = scipy.fft.next_fast_len(lags, real=True)
    signs, power = (-1.0) ** np.arange(piece + 1), np.zeros(piece + 1, complex)
    stride = piece * max(2**17 // piece, 4)
    for chain in chains:
        for start in range(0, chain.size, stride):
            part = chain[start : start + stride + piece]
            rows = np.pad(part, (0, -part.size % piece)).reshape(-1, piece)
            spectra = scipy.fft.rfft(rows, 2 * piece)
            own = spectra[: stride // piece].conj()
            power += np.einsum("ij,ij->j", own, spectra[: len(own)])
            power += signs * np.einsum("ij,ij->j", own[: len(spectra) - 1], spectra[1:])
    return np.asarray(scipy.fft.irfft(power)[:lags] / sum(chain.size for chain in chains))


class SeriesSummary(Protocol):
    """What a variance method's `build` returns.

    It is fed each chain's draws in order, and may be asked to finish at any time, more than once.
    """

    def feed(self, chunk: Chunk) -> None:
        """Take the next draws. A method that needs only the blocks can ignore them."""

    def finish(self, blocks: Blocks, context: Context) -> Callable[[int], Spread]:
        """A function from a quantity's number to its estimate so far, unless it is constant."""
