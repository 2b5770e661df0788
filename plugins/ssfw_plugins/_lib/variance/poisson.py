"""What the methods share that solve the Poisson equation of a Markov chain.

Let G be the value of a draw less its mean, and h(x) the expected sum of all G from a draw in the
state x on. Then h solves the Poisson equation h(x) = E[G + h(next state) | x], and the asymptotic
variance is E G^2 + 2 E G h(next state). Where G is g(state), that is 2 E g h - E g^2: equation 4.18
of Blomerus (2021).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance.autoregression import cross_checked

_PILOT_DRAWS = 2**16  # held back to choose a mesh or a basis; more would cost a stream its memory
_MAX_GROUPS = 32  # half to all of these are in use; each costs the jackknife one more solution
_ASSUMPTION = "the columns are the whole Markov state, and that its mesh or basis resolves it"


class PoissonSummary:
    """An `sdk.SeriesSummary` that chooses its mesh or basis from the first draws."""

    def __init__(self, question: sdk.Series, options: sdk.Options) -> None:
        self.question, self.options = question, options
        self._waiting: list[sdk.Chunk] | None = []
        self._waited = 0

    def prepare(self, states: sdk.Array) -> None:
        """Choose the settings from the first draws' states, as [variable, draw]."""
        raise NotImplementedError

    def take(self, chunk: sdk.Chunk) -> None:
        """Take in a chunk. The first draws come too, after `prepare`."""
        raise NotImplementedError

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        """A function that gives the estimate for a quantity's number."""
        raise NotImplementedError

    def feed(self, chunk: sdk.Chunk) -> None:
        if self._waiting is None:
            self.take(chunk)
            return
        self._waiting.append(chunk)
        self._waited += chunk.values.shape[1]
        if self._waited >= _PILOT_DRAWS:
            self._begin()

    def finish(self, blocks: sdk.Blocks, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        if self._waiting is not None:
            # The stream may go on, and must not be held to choices made from so few draws.
            early = type(self)(self.question, self.options)
            early._waiting = self._waiting
            early._begin()
            return early.finish(blocks, context)
        estimate = self.estimator(context)
        return lambda q: cross_checked(estimate(q), blocks.centred(q), _ASSUMPTION, blocks.size)

    def _begin(self) -> None:
        waiting, self._waiting = self._waiting or [], None
        if not len(waiting[0].states):
            raise ssfw.Declined("the state has too many variables for a Poisson method")
        by_chain = sorted(waiting, key=lambda chunk: chunk.chain)
        self.prepare(np.concatenate([chunk.states for chunk in by_chain], axis=1))
        for chunk in waiting:
            self.take(chunk)


class Strides:
    """Joins chunks into steps of `stride` draws: a step's start, its values' sum, and its end."""

    def __init__(self, stride: int = 1) -> None:
        self._stride = stride
        self._rest: dict[int, tuple[sdk.Array, sdk.Array]] = {}

    def __call__(self, chain: int, points: Any, values: sdk.Array) -> tuple[sdk.Array, ...]:
        if chain in self._rest:
            points = np.concatenate([self._rest[chain][0], points], axis=-1)
            values = np.concatenate([self._rest[chain][1], values], axis=-1)
        steps = (values.shape[1] - 1) // self._stride
        used = steps * self._stride
        self._rest[chain] = points[..., used:].copy(), values[:, used:].copy()
        sums = values[:, :used].reshape(len(values), steps, self._stride).sum(axis=-1)
        ends = points[..., : used + 1 : self._stride]
        return ends[..., :-1], sums, ends[..., 1:]


class JackknifeGroups:
    """Running sums over a bounded number of consecutive stretches, for a jackknife."""

    def __init__(self) -> None:
        self.sums: list[sdk.Array] = []
        self._size, self._filled = 16, 0

    def add(self, count: int, sums_over: Callable[[slice], sdk.Array]) -> None:
        start = 0
        while start < count:
            end = min(count, start + self._size - self._filled)
            part = sums_over(slice(start, end))
            self.sums.append(part + (self.sums.pop() if self._filled else 0))
            self._filled, start = (self._filled + end - start) % self._size, end
            if len(self.sums) == _MAX_GROUPS and not self._filled:
                self.sums = [a + b for a, b in zip(self.sums[::2], self.sums[1::2], strict=True)]
                self._size *= 2


def jackknife(
    groups: list[sdk.Array], estimate: Callable[[sdk.Array], sdk.Array]
) -> tuple[sdk.Array, sdk.Array]:
    """The estimates from the groups' total, and their degrees of freedom."""
    if len(groups) < 4:
        raise ssfw.Declined("the chain is too short for a Poisson method")
    total = np.sum(groups, axis=0)
    with np.errstate(all="ignore"):
        values, others = estimate(total), np.array([estimate(total - group) for group in groups])
        # The error is itself estimated, from few groups, so it is widened as Student's t would.
        errors = (len(groups) - 1) * others.var(axis=0) * (1 + 2.6 / (len(groups) - 1))
        return values, np.nan_to_num(2 * values**2 / errors, nan=1.0, posinf=1e12)


def moments(values: sdk.Array, onward: sdk.Array) -> Callable[[slice], sdk.Array]:
    """A function that sums 1, G, h, G^2 and G h over a slice of draws, with h as `onward`."""
    terms = np.stack([np.ones_like(values), values, onward, values * values, values * onward])
    return lambda part: terms[..., part].sum(axis=-1)


def variance(sums: sdk.Array) -> sdk.Array:
    """Var G + 2 Cov(G, h), from the sums of `moments`."""
    value, onward, square, product = sums[1:] / sums[0]
    return np.asarray(square - value * value + 2 * (product - value * onward))


def binned(points: sdk.Array, solution: sdk.Array, count: int) -> tuple[sdk.Array, sdk.Array]:
    """A curve for a plot: the means of `points` and of the centred `solution` in equal bins."""
    bins, centred = np.array_split(points.argsort(), count), solution - solution.mean()
    return np.array([points[b].mean() for b in bins]), np.array([centred[b].mean() for b in bins])
