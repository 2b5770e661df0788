"""What the Poisson methods share.

With G the value of a draw less its mean, and h(x) the mean sum of all G from a draw in the
state x on, the asymptotic variance is E G^2 + 2 E G h(next state). Where G is g(state), that
is 2 E g h - E g^2: Blomerus's equation 4.18.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.variance.spectral import checked

WARM_UP = 2**16
MAX_CELLS = 2**18
_MAX_GROUPS = 32
_ASSUMPTION = "the columns are the whole Markov state, and that its mesh or basis resolves it"


class Markov:
    """A summary that looks at the first draws before it settles how to treat them all."""

    def __init__(self, question: sdk.Series, options: sdk.Options) -> None:
        self.question, self.options = question, options
        self._waiting: list[sdk.Chunk] | None = []
        self._waited = 0

    def prepare(self, states: sdk.Array) -> None:
        raise NotImplementedError

    def take(self, chunk: sdk.Chunk) -> None:
        raise NotImplementedError

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        raise NotImplementedError

    def feed(self, chunk: sdk.Chunk) -> None:
        if self._waiting is None:
            return self.take(chunk)
        self._waiting.append(chunk)
        self._waited += chunk.values.shape[1]
        if self._waited >= WARM_UP:
            self._settle()
        return None

    def finish(self, blocks: sdk.Blocks, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        if self._waiting is not None:
            # The stream may go on, and must not be held to choices made from so few draws.
            early = type(self)(self.question, self.options)
            early._waiting = self._waiting
            early._settle()
            return early.finish(blocks, context)
        estimate = self.estimator(context)
        return lambda quantity: checked(
            estimate(quantity), blocks.centred(quantity), blocks.size, _ASSUMPTION
        )

    def _settle(self) -> None:
        waiting, self._waiting = self._waiting or [], None
        if not len(waiting[0].states):
            raise ssfw.Declined("the state has too many variables for a Poisson method")
        self.prepare(
            np.concatenate([c.states for c in sorted(waiting, key=lambda c: c.chain)], axis=1)
        )
        for chunk in waiting:
            self.take(chunk)


class Frame:
    """Standard units for the variables that vary, and that the others do not fix."""

    def __init__(self, states: sdk.Array) -> None:
        centres, spans = states.mean(axis=1), np.ptp(states, axis=1)
        scaled = (states - centres[:, None]) / np.where(spans > 0, spans, 1)[:, None]
        gram = scaled @ scaled.T / scaled.shape[1]
        self.axes: list[int] = []
        for axis in np.flatnonzero(spans > 0).tolist():
            block = gram[np.ix_([*self.axes, axis], [*self.axes, axis])]
            if np.linalg.eigvalsh(block)[0] > 1e-10 * gram[axis, axis]:
                self.axes.append(axis)
        self.axes = self.axes or [0]
        self.centres = centres[self.axes, None]
        units = (np.sqrt(gram.diagonal()) * spans)[self.axes, None]
        self.units = np.where(units > 0, units, 1)

    def __call__(self, states: sdk.Array) -> sdk.Array:
        return np.asarray((states[self.axes] - self.centres) / self.units)

    def lag_until(self, states: sdk.Array, correlation: float) -> int:
        """The first lag from which every variable's autocorrelation has fallen to this size."""
        lags = max(states.shape[1] // 8, 2)
        sizes = [np.abs(sdk.autocovariances([each], lags)) for each in self(states)]
        return max(int(np.append(np.max(sizes, axis=0) <= correlation, True).argmax()), 1)


class Mesh:
    """Cells of equal width, or of one count each where the variables are whole numbers."""

    def __init__(self, states: sdk.Array, width: float | None) -> None:
        self.frame = frame = Frame(states)
        own = states[frame.axes]
        whole = (own == own.round()).all(axis=1, keepdims=True)
        widths = (
            frame.units * 0.15 * len(frame.axes)
            if width is None
            else np.full_like(frame.units, width)
        )
        self._widths = np.where(whole & (width is None), np.maximum(widths.round(), 1), widths)
        self._low = (
            own.min(axis=1, keepdims=True) - np.ceil(frame.units / self._widths) * self._widths
        )
        self._shape = (
            (own.max(axis=1, keepdims=True) + frame.units - self._low) / self._widths
        ).ravel() + 2
        if self._shape.prod() > MAX_CELLS:
            raise ssfw.Declined(
                f"a mesh on {len(frame.axes)} variables would have more than "
                f"{MAX_CELLS:,} cells; use poisson-least-squares"
            )
        self._shape = self._shape.astype(int)
        self.size, self.width = int(self._shape.prod()), float(self._widths[0, 0])

    def cells(self, states: sdk.Array) -> NDArray[np.int64]:
        places = np.floor((states[self.frame.axes] - self._low) / self._widths + 0.5)
        places = np.clip(places, 0, self._shape[:, None] - 1).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(places), tuple(self._shape)), np.int64)

    def profile(self, values: sdk.Array, visits: sdk.Array) -> tuple[sdk.Array, sdk.Array]:
        """The mean of `values` along the first variable, less their overall mean."""
        weights, sums = (
            each.reshape(self._shape[0], -1).sum(axis=1) for each in (visits, values * visits)
        )
        seen = np.flatnonzero(weights > 1e-4 * weights.sum())
        return self._low[0, 0] + self.width * seen, sums[seen] / weights[
            seen
        ] - sums.sum() / weights.sum()


class Pairs:
    """Joins chunks into steps of `stride` draws: a step's start, its values' sum, and its end."""

    def __init__(self, stride: int = 1) -> None:
        self._stride = stride
        self._rest: dict[int, tuple[sdk.Array, sdk.Array]] = {}

    def __call__(
        self, chain: int, points: Any, values: sdk.Array
    ) -> tuple[sdk.Array, sdk.Array, sdk.Array]:
        if chain in self._rest:
            points, values = (
                np.concatenate(p, axis=-1)
                for p in zip(self._rest[chain], (points, values), strict=True)
            )
        steps = (values.shape[1] - 1) // self._stride
        used = steps * self._stride
        self._rest[chain] = points[..., used:].copy(), values[:, used:].copy()
        sums = values[:, :used].reshape(len(values), steps, self._stride).sum(axis=-1)
        return (
            points[..., : used : self._stride],
            sums,
            points[..., self._stride : used + 1 : self._stride],
        )


class Groups:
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
