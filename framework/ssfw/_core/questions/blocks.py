"""What variance methods are fed, what they give back, and a sketch of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy

from ssfw._core.sampling.context import Context
from ssfw._core.sampling.paths import Array

MAX_BLOCKS = 2**15  # per chain: bounds the memory, and leaves ample blocks for any lag window


@dataclass(frozen=True)
class Chunk:
    """The next draws of one chain, each array as [column, draw]."""

    chain: int
    """The chain's number."""
    values: Array
    """The time averages of the quantities until the next draw, shifted and scaled to about 1."""
    levels: Array
    """The quantities at each draw, on the same scale. They differ from `values` only for a model
    that moves between draws."""
    states: Array
    """The variables, as they are."""


@dataclass(frozen=True)
class Spread:
    """An estimate of one quantity's asymptotic variance."""

    value: float
    """The limit of n Var(mean of n of a chunk's `values`)."""
    degrees: float
    """The degrees of freedom of its chi-square approximation."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The settings that the method chose, for the row."""
    warnings: tuple[str, ...] = ()
    """Diagnostics for the row."""
    solution: tuple[Array, Array] | None = None
    """Points of the first variable, and the Poisson equation's solution there."""
    ceiling: float = 1.0
    """The interval reaches at least this multiple of `value`: what the series cannot rule out."""


class Blocks:
    """Batch means: averages over blocks of `size` draws in each chain.

    Args:
        quantities: How many quantities each draw has.
        limit: The most blocks to keep of a chain. The size doubles whenever there are more.
    """

    def __init__(self, quantities: int, limit: float = MAX_BLOCKS) -> None:
        self.size = 1
        self.draws = 0
        self._limit, self._quantities = limit, quantities
        self._sums: dict[int, list[Array]] = {}
        self._open: dict[int, tuple[Array, int]] = {}

    def feed(self, chain: int, values: Array) -> None:
        """Add the next draws of a chain.

        Args:
            chain: The chain's number.
            values: The draws, as [quantity, draw].
        """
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
        """For each chain, the means of its whole blocks, of the `quantity` with this index."""
        return [
            np.concatenate([p[quantity] for p in parts]) / self.size
            for parts in self._sums.values()
        ]

    def centred(self, quantity: int) -> list[Array]:
        """The `means` of a `quantity` less its grand mean, so chains' differences count as
        variance.
        """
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
    """Estimate autocovariances, pooled over chains, with the divisor n.

    The FFT works on pieces about `lags` long, which costs n log(lags) and stays in the cache.

    Args:
        chains: Series from which the mean has been subtracted.
        lags: How many lags are wanted.

    Returns:
        The autocovariances at lags 0 to `lags` - 1.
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
        """Take the next `chunk` of draws. A method that needs only the blocks can ignore it."""

    def finish(self, blocks: Blocks, context: Context) -> Callable[[int], Spread]:
        """Estimate from the draws so far.

        Args:
            blocks: The batch means of those draws.
            context: The method's run.

        Returns:
            A function from a quantity's index to its estimate. It is not asked for a constant one.
        """
