"""The Poisson solution on a mesh: by stochastic approximation, or from segments of the path."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance.markov import Frame, Groups, Markov, Mesh, Pairs, jackknife
from ssfw_plugins._lib.variance.online_update import Learner, Update, learn

_STEP_CORRELATION = 0.6
_WINDOWS = 6  # times the lag at which correlations fall to 1 / e


def moments(values: sdk.Array, onward: sdk.Array) -> Callable[[slice], sdk.Array]:
    terms = np.stack([np.ones_like(values), values, onward, values * values, values * onward])
    return lambda part: terms[..., part].sum(axis=-1)


def variance(sums: sdk.Array) -> sdk.Array:
    value, onward, square, product = sums[1:] / sums[0]
    return np.asarray(square - value * value + 2 * (product - value * onward))


class Online(Markov):
    """Steps span many draws where the chain is slow, so that one rule for their size serves all.

    The printed rule n^(-1/nu) on single draws is there as options, and depends heavily on nu.
    """

    def prepare(self, states: sdk.Array) -> None:
        self._mesh = mesh = Mesh(states, self.options["mesh"])
        self._stride = self.options["stride"] or mesh.frame.lag_until(states, _STEP_CORRELATION)
        self._pairs, self._groups = Pairs(self._stride), Groups()
        count = len(self.question.observables)
        self._visits, self._solutions = np.zeros(mesh.size), np.zeros((count, mesh.size))
        self._learner = Learner(
            quantities=count,
            exponent=-1 / (self.options["nu"] or np.inf),
            totals=np.zeros(count),
            visits=self._visits,
            solutions=self._solutions,
        )
        self._learn = sdk.build_kernel(learn)

    def take(self, chunk: sdk.Chunk) -> None:
        steps = self._pairs(chunk.chain, self._mesh.cells(chunk.states), chunk.values)
        cells, values, next_cells = map(np.ascontiguousarray, steps)
        onward = np.empty(values.shape)
        self._learn(Update(self._learner, cells.size, cells, next_cells, values, onward))
        self._groups.add(cells.size, moments(values, onward))

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        groups = self._groups.sums
        # The first steps are left out, as the solution was still being learned. Its error
        # is common to all the groups, and about as large again as what they show.
        values, degrees = jackknife(groups[len(groups) // 8 :], variance)
        options = {"mesh": self._mesh.width, "stride": self._stride}
        return lambda q: sdk.Spread(
            values[q] / self._stride,
            degrees[q] / 3,
            options,
            solution=self._mesh.profile(self._solutions[q], self._visits),
        )


class Trajectory(Markov):
    """h(cell) is the mean sum of the values over a window after each visit to the cell."""

    def prepare(self, states: sdk.Array) -> None:
        self._mesh = Mesh(states, self.options["mesh"])
        self._window = self.options["window"] or window(self._mesh.frame, states)
        self._chains: dict[int, list[tuple[Any, sdk.Array]]] = {}

    def take(self, chunk: sdk.Chunk) -> None:
        self._chains.setdefault(chunk.chain, []).append(
            (self._mesh.cells(chunk.states), chunk.values)
        )

    def estimator(self, context: sdk.Context) -> Callable[[int], sdk.Spread]:
        chains = [
            [np.concatenate(p, axis=-1) for p in zip(*parts, strict=True)]
            for parts in self._chains.values()
        ]
        span = min(self._window, min(cells.size for cells, _ in chains) // 2)
        cells = np.concatenate([each[1 : each.size - span + 1] for each, _ in chains]).astype(int)
        visits = np.bincount(cells, minlength=self._mesh.size).astype(float)

        def spread(quantity: int) -> sdk.Spread:
            sums = [values[quantity].cumsum() for _, values in chains]
            ahead = np.concatenate([each[span:] - each[:-span] for each in sums])
            values = np.concatenate([each[quantity, :-span] for _, each in chains])
            solution = np.bincount(cells, ahead, visits.size) / np.maximum(visits, 1)
            value = variance(moments(values, solution[cells])(slice(None)))
            options = {"mesh": self._mesh.width, "window": span}
            return sdk.Spread(
                float(value),
                cells.size / (2 * span + 1),
                options,
                solution=self._mesh.profile(solution, visits),
            )

        return spread


def window(frame: Frame, states: sdk.Array) -> int:
    """The variables that the others fix count too, as a slow mode may be plainest in one."""
    varying = [each[None] for each in states if np.ptp(each) > 0]
    lags = [Frame(each).lag_until(each, 1 / np.e) for each in varying]
    return _WINDOWS * max(lags, default=frame.lag_until(states, 1 / np.e))
