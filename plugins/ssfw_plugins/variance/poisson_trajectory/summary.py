"""Keep a chain's cells and values, and average the sums that follow each cell."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfw import sdk
from ssfw_plugins._lib.variance.mesh import Mesh, default_window
from ssfw_plugins._lib.variance.poisson import PoissonSummary, moments, variance


class PathSegments(PoissonSummary):
    """h(cell) is the mean sum of the values over a window after each visit to the cell."""

    def prepare(self, states: sdk.Array) -> None:
        self._mesh = Mesh(states, self.options["mesh"])
        self._window = self.options["window"] or default_window(states)
        self._chains: dict[int, list[tuple[Any, sdk.Array]]] = {}

    def take(self, chunk: sdk.Chunk) -> None:
        cells = self._mesh.cells(chunk.states)
        self._chains.setdefault(chunk.chain, []).append((cells, chunk.values))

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
            degrees, curve = cells.size / (2 * span + 1), self._mesh.profile(solution, visits)
            return sdk.Spread(float(value), degrees, options, solution=curve)

        return spread
